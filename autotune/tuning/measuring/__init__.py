"""The crops of a study, and how one setting is measured on them."""
