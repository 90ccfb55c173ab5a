import js from '@eslint/js'
import globals from 'globals'
import typescript from 'typescript-eslint'

export default [
  { ignores: ['target', '**/*.min.js'] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['proxy/dashboard/**', 'interop/*dashboard*'], languageOptions: { globals: globals.browser } }
]
