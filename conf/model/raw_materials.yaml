# The oil price follows other raw materials' prices. See docs/papers/baumeister-kilian.md.
_target_: baselines.raw_materials.RawMaterials
name: raw_materials
inflation_since: 1986-07 # expected inflation is the mean rate since this month
