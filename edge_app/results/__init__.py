"""What is kept of inspections, and how it is counted. The terms:

- entry: a stored record, with its rulings.
- ruling: a person's decision. Records, routes and topics call it an overruling.
- sighting: one module in one picture, after its rulings.
- standing: all sightings of one module, and the one of them that counts.
- tally: the standings of all modules in some stores, with their totals.
"""
