# Monthly series for the real price of oil. docs/reference/oil-market.md says where to get each.
source: oil_market
targets: null # rac, wti or both; by default those that the data has
price: null # real or nominal; real unless the data is the sample's
base: null # the month or year whose dollars real prices are in; by default the CPI's own base
columns: # a column's or a file's name, or false to leave a series out; null looks for known names
  date: null
  rac: null
  wti: null
  wti_month_end: null
  cpi: null
  production: null
  real_activity: null
  inventories: null
  raw_materials: null
  gasoline: null
  heating_oil: null
  futures: null # what stands before the rank, such as CL for CL1, CL2, ...
units: # USD/bbl, USD/gal, cents/bbl or cents/gal; null takes the header's, or else the usual one
  rac: null
  wti: null
  wti_month_end: null
  gasoline: null
  heating_oil: null
  futures: null
lags: # months until a month's figure is published
  rac: 0
  wti: 0
  cpi: 0
  production: 0
  real_activity: 0
  inventories: 0
  raw_materials: 0
  gasoline: 0
  heating_oil: 0
vintages: # a file of the series as it was published on past dates, before its revisions
  rac: null
  wti: null
  cpi: null
  production: null
  real_activity: null
  inventories: null
  raw_materials: null
  gasoline: null
  heating_oil: null
