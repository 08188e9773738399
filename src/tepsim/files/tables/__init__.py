"""Tables of cells, from text or a workbook. Each becomes a `Sheet`."""
