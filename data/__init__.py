"""Config, table schemas, readers, expectation suites, the store and the demo city."""
