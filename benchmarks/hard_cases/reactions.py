"""Mass-action reactions, and their SBML. A species starts at zero unless it is supplied."""

_DOCUMENT = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="{name}">
<listOfCompartments><compartment id="cell" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>\n{species}\n</listOfSpecies>
<listOfParameters>\n{parameters}\n</listOfParameters>
<listOfReactions>\n{reactions}\n</listOfReactions>
</model>
</sbml>
"""
_SPECIES = (
    '<species id="{}" compartment="cell" initialConcentration="{!r}" hasOnlySubstanceUnits="false" '
    'boundaryCondition="false" constant="false"/>'
)
_PARAMETER = '<parameter id="{}" value="{!r}" constant="true"/>'
_REACTION = (
    '<reaction id="r{}" reversible="{}">{}{}<kineticLaw>'
    '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math></kineticLaw></reaction>'
)


class Reactions:
    def __init__(self):
        self.starts, self.steps = {}, []

    def supply(self, **amounts):
        self.starts |= {name: float(amount) for name, amount in amounts.items()}

    def react(self, reactants, products, forward, backward=0.0):
        """The species of each side are parted by spaces."""
        left, right = reactants.split(), products.split()
        for name in left + right:
            self.starts.setdefault(name, 0.0)
        self.steps.append((left, right, float(forward), float(backward)))

    def bind(self, first, second, on, off):
        """Gives the name of the complex."""
        self.react(f"{first} {second}", bound := f"{first}_{second}", on, off)
        return bound

    def catalyse(self, enzyme, substrate, product, on, off, turnover):
        self.react(self.bind(enzyme, substrate, on, off), f"{enzyme} {product}", turnover)

    def sbml(self, name):
        constants, reactions = {}, []

        def rate(constant, value, species):
            constants[constant] = value
            return f"<apply><times/>{''.join(f'<ci>{each}</ci>' for each in [constant, *species])}</apply>"

        for number, (left, right, forward, backward) in enumerate(self.steps):
            law = rate(f"kf{number}", forward, left)
            if backward:
                law = f"<apply><minus/>{law}{rate(f'kb{number}', backward, right)}</apply>"
            sides = _side("listOfReactants", left), _side("listOfProducts", right)
            reactions.append(_REACTION.format(number, str(backward > 0).lower(), *sides, law))
        return _DOCUMENT.format(
            name=name,
            species="\n".join(_SPECIES.format(*each) for each in self.starts.items()),
            parameters="\n".join(_PARAMETER.format(*each) for each in constants.items()),
            reactions="\n".join(reactions),
        )


def _side(element, species):
    references = "".join(
        f'<speciesReference species="{name}" stoichiometry="{species.count(name)}" constant="true"/>'
        for name in dict.fromkeys(species)
    )
    return f"<{element}>{references}</{element}>" if species else ""
