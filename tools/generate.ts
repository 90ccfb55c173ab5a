// Writes every generated file, or with `--check` compares them.
import './build-dashboard.ts'
import './generate-tables.ts'
