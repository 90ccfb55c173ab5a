// Writes every generated file, or with `--check` compares them.
import './build-dashboard.ts'
import './config-schema.ts'
import './generate-tables.ts'
