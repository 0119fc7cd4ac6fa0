"""Systems whose long-run behaviour is known without jaxdyn, chosen to mislead a classifier.

From the tests folder, `python -m zoo [SYSTEM ...]` prints every case beside jaxdyn's verdict.
"""
