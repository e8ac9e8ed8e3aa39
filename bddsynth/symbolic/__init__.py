"""BDDs: encoding, relation, predecessor, fixed point. The only importer of dd."""
