"""The list of methods."""

from pollsim.analytic import mittler_kern

METHODS = {module.METHOD.name: module.METHOD for module in (mittler_kern,)}
