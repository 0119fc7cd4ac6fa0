"""What can be measured along a march, and the events that can end one."""
