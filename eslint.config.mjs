import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

const frontDoors = ['plugin', 'executors', 'generators', 'cli', 'library'];

/** Imports point down: front doors → pipeline → emulator → formats. Tests may reach anywhere. */
function layer(folder, above, modules = []) {
  const patterns = [
    { regex: `^(\\.\\./)+(${above.join('|')})(/|$)`, message: `${folder}/ may not import from a layer above it.` },
    { regex: '^(nx|@nx)(/|$)', message: 'Only plugin/, executors/ and generators/ know Nx.' },
    ...modules,
  ];
  return {
    files: [`${folder}/**/*.ts`],
    ignores: ['**/*.test.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

const noHost = {
  regex: '^(node:)?(fs|os|process|child_process|tty|net|https?)(/|$)',
  message: 'The emulator and the formats know no file, environment or terminal: hand them bytes.',
};

export default defineConfig(
  { ignores: ['dist', '.nx', 'examples/**/build', 'generators/*/files'] },
  js.configs.recommended,
  typescript.configs.strict,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] } },
  // Enums name the bits and fields of hardware registers, where masks combine and two names can share a bit.
  {
    files: ['emulator/**'],
    rules: {
      '@typescript-eslint/prefer-literal-enum-member': 'off',
      '@typescript-eslint/no-duplicate-enum-values': 'off',
    },
  },
  { files: ['**/*.test.ts', 'test/**'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
  layer('pipeline', frontDoors),
  layer('emulator', [...frontDoors, 'pipeline'], [noHost]),
  layer('formats', [...frontDoors, 'pipeline', 'emulator'], [noHost]),
  {
    files: ['emulator/**/*.ts', 'formats/**/*.ts'],
    ignores: ['**/*.test.ts'],
    rules: { 'no-restricted-globals': ['error', 'process', 'console'] },
  },
);
