$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
$defs:
  seeds: { type: integer, minimum: 2, description: independent realisations }
properties:
  version: { const: 1, description: of this config format }
  scale: { enum: [paper, smoke] }
  folder: { type: string, minLength: 1, description: write everything here and leave figures/ alone }
  interactive_kf:
    type: object
    additionalProperties: false
    properties:
      seeds: { $ref: "#/$defs/seeds" }
      double_well_steps: { type: integer, minimum: 3000 }
      lorenz_steps: { type: integer, minimum: 1000 }
  textbook:
    type: object
    additionalProperties: false
    properties:
      seeds: { $ref: "#/$defs/seeds" }
      duration: { type: number, minimum: 40, description: of each run behind Table 1.1 }
      cycles: { type: integer, minimum: 100, description: of the filtering benchmark }
  spekf_regimes:
    type: object
    additionalProperties: false
    properties:
      seeds: { $ref: "#/$defs/seeds" }
      duration: { type: number, minimum: 100, description: of each run }
      particles: { type: integer, minimum: 100, description: of the Bayes reference }
