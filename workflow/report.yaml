# With this, the report opens on its introduction and not on a graph of 150 rules.
Verdicts: >-
  A statement about many cases is **reproduced** if 90 % of them agree, and **partly** if half do.
  What no source states is **new**.
Settings and departures: Each study has a page in `docs <docs>`__.
