import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packageFile } from './package-files';

interface PageOptions {
  /** For `dataOfPage` in pages/common/data.ts. */
  data?: unknown;
  /** Directives of a Content Security Policy, for what the page needs besides its own script and style. */
  allows?: readonly string[];
}

/**
 * One document with all that the build has made of the folder pages/<name>/. Its policy, which it holds too, lets it
 * load nothing and run no other script. `data` is the only part that varies, and it can end no element.
 */
export function pageDocument(name: string, { data = null, allows = [] }: PageOptions = {}) {
  const read = (file: string) => readFileSync(packageFile('dist', 'chunks', 'pages', name, file), 'utf8');
  const [script, style] = [read('main.js'), read('style.css')];
  const own = [`script-src ${sourceOf(script)}`, `style-src ${sourceOf(style)}`];
  const policy = ["default-src 'none'", "base-uri 'none'", "form-action 'none'", ...own, ...allows].join('; ');
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>osdev</title>
<style>${style}</style>
<body>
<noscript>This page needs JavaScript.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
`;
  return { html, policy };
}

function sourceOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}
