// Lint rules, and the layering: imports point down the list in docs/architecture.md only.
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { builtinModules } from 'node:module';
import tseslint from 'typescript-eslint';

const upward = (...folders) => ({
  regex: `^(\\.\\./)+(${folders.join('|')})/|^barenet`,
  message: 'Imports point down the layers only.',
});
const packages = { regex: '^[^.]', message: 'This layer uses the language alone.' };
const node = {
  regex: `^(node:|(${builtinModules.join('|')})$)`,
  allowTypeImports: true,
  message: 'There is no Node here.',
};
const layer = (files, patterns, rules = {}) => ({
  files,
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }], ...rules },
});

const noRuntimeGlobals = {
  'no-restricted-globals': [
    'error',
    ...['Buffer', 'process', 'console', 'crypto', 'performance', 'setTimeout', 'setImmediate'],
  ],
};

export default defineConfig(
  { ignores: ['dist', 'out'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    rules: {
      eqeqeq: 'error',
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['{netstack,drivers,src,images,scripts}/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-unsafe-argument': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
      '@typescript-eslint/no-unsafe-call': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
    },
  },
  {
    files: ['test/**'],
    rules: {
      '@typescript-eslint/no-non-null-assertion': 'off',
      '@typescript-eslint/no-unused-expressions': ['error', { allowTaggedTemplates: true }],
    },
  },
  layer(['netstack/**'], [upward('drivers', 'src', 'images'), packages], noRuntimeGlobals),
  layer(
    ['drivers/**'],
    [
      upward('src', 'images'),
      packages,
      { regex: '/netstack/(?!link/link\\.js$)', message: 'Drivers know only the Link type.' },
    ],
    noRuntimeGlobals,
  ),
  layer(['src/guest/**'], [upward('host', 'images'), node]),
  layer(['src/host/**'], [upward('guest', 'drivers', 'images')]),
  layer(['images/**'], [{ regex: '^\\.\\./', message: 'Examples use the public API only.' }]),
);
