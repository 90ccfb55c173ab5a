// Bundles the dashboard into the one script that the binary embeds.
import { buildSync } from 'esbuild'

import { keep } from './generated.ts'

const { outputFiles } = buildSync({
  entryPoints: [`${import.meta.dirname}/../proxy/dashboard/src/main.ts`],
  banner: { js: '// Generated from src/ by `npm run generate`.' },
  bundle: true,
  minify: true,
  target: 'es2023',
  write: false
})
keep('proxy/dashboard/dashboard.min.js', outputFiles[0].text)
