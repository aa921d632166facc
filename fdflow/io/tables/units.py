"""Units in headings are read in `names`."""

from fdflow.io.tables.names import split_unit as split_unit
