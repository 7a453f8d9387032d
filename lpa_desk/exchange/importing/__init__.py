"""From a spreadsheet to censuses: sheets, then a layout, then a mapping, then records. `proposal` runs them."""
