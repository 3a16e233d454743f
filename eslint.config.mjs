import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

const nodeGlobals = ['Buffer', 'process', 'global', 'require', 'setImmediate', '__dirname', '__filename'];

export default defineConfig(
  { ignores: ['dist', '.nx', 'examples/**/build', 'generators/*/files'] },
  js.configs.recommended,
  typescript.configs.strict,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] } },
  // See scripts/common-js.ts.
  {
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'ExportNamedDeclaration > VariableDeclaration[kind!="const"]',
          message: 'Another chunk of the bundle would not see this variable change.',
        },
      ],
    },
  },
  // Enums name the bits and fields of hardware registers, where masks combine and two names can share a bit.
  {
    files: ['emulator/**'],
    rules: {
      '@typescript-eslint/prefer-literal-enum-member': 'off',
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  { files: ['**/*.test.ts', 'test/**'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
  {
    files: ['pages/**/*.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({
          property,
          message: "A guest's text must stay text. Use pages/common/dom.ts.",
        })),
      ],
    },
  },
  // These run without Node. `npm run lint:imports` keeps its modules out, and this its globals.
  {
    files: ['emulator/**/*.ts', 'formats/**/*.ts', 'messages/**/*.ts', 'pages/**/*.ts'],
    ignores: ['**/*.test.ts'],
    rules: {
      'no-restricted-globals': ['error', ...nodeGlobals, 'console'],
      '@typescript-eslint/no-restricted-types': ['error', { types: { Buffer: 'Use Uint8Array.' } }],
    },
  },
);
