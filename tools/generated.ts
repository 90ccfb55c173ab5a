// Files that are generated and also committed, so that installing needs no Node.
import { readFileSync, writeFileSync } from 'node:fs'

/** Writes the file, or with `--check` fails if it is out of date. */
export function keep(path: string, contents: string): void {
  const url = new URL(`../${path}`, import.meta.url)
  if (!process.argv.includes('--check')) {
    writeFileSync(url, contents)
  } else if (readFileSync(url, 'utf8') !== contents) {
    console.error(`${path} is out of date: run \`npm run generate\``)
    process.exitCode = 1
  }
}
