import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import glob from 'fast-glob';
import { expect, it } from 'vitest';
import { checkout } from '../support/command';
import { anchorsOf, filesMatching, linksOf, read } from './markdown';

/** In the same letter case, which a file system of macOS or Windows would not check. */
function exists(path: string): boolean {
  const full = join(checkout, path);
  return existsSync(full) && readdirSync(dirname(full)).includes(basename(full));
}

function resolves(page: string, link: string): boolean {
  const [file, anchor] = decodeURI(link).split('#');
  const target = file ? posix.join(posix.dirname(page), file) : page;
  if (!exists(target)) return false;
  return anchor === undefined || !target.endsWith('.md') || anchorsOf(read(target)).includes(anchor);
}

const relativeLinksOf = (page: string) => linksOf(read(page)).filter((link) => !/^[a-z]+:/.test(link));

it('reads links and anchors as GitHub does', () => {
  const page = [
    '# `[kernel]`, and [C++](c.md)',
    '## With --sanitize',
    '[`a`](a.md#b) ![a\npicture](b.png "title") `table[1](code)` <img src="c.png">',
    '````md\n```\n# [no](heading.md)\n```\n````',
    '## With --sanitize',
    '[name]: d.md',
  ].join('\n');
  expect(anchorsOf(page)).toEqual(['kernel-and-c', 'with---sanitize', 'with---sanitize-1']);
  expect(linksOf(page)).toEqual(['c.md', 'a.md#b', 'b.png', 'c.png', 'd.md']);
  const links = ['docs/glossary.md#glossary', 'docs/glossary.md#nothing', 'docs/Glossary.md', '#nothing'];
  expect(links.filter((link) => resolves('README.md', link))).toEqual([links[0]]);
});

it('has a target for each relative link', () => {
  const broken = filesMatching('**/*.md').flatMap((page) =>
    relativeLinksOf(page).flatMap((link) => (resolves(page, link) ? [] : `${page}: ${link}`)),
  );
  expect(broken).toEqual([]);
});

it('ships the target of each relative link in the package', () => {
  const { files } = JSON.parse(read('package.json')) as { files: string[] };
  const patterns = files.flatMap((pattern) => (pattern.includes('*') ? pattern : [pattern, `${pattern}/**`]));
  // npm adds these whatever `files` says.
  const always = ['README.md', 'LICENSE', 'package.json'];
  const shipped = glob.sync([...always, ...patterns], { cwd: checkout, dot: true, suppressErrors: true });
  const isShipped = (target: string) => shipped.some((path) => `${path}/`.startsWith(posix.join(target, '/')));
  const broken = shipped
    .filter((path) => path.endsWith('.md'))
    .flatMap((page) =>
      relativeLinksOf(page).flatMap((link) =>
        isShipped(posix.join(posix.dirname(page), decodeURI(link).split('#')[0])) ? [] : `${page}: ${link}`,
      ),
    );
  expect(broken).toEqual([]);
});

it('has each page that a source file names', () => {
  // The paths in tests are mostly those of their own scratch folders.
  const sources = filesMatching('**/*.{ts,mts,mjs,json,toml,yml,md,c,h,cpp,S,asm,rs,ld,template}').filter(
    (file) => !file.endsWith('.test.ts'),
  );
  const broken = [...sources, ...filesMatching('.ci/*')].flatMap((file) =>
    (read(file).match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []).flatMap((path) =>
      resolves('README.md', path) ? [] : `${file}: ${path}`,
    ),
  );
  expect(broken).toEqual([]);
});

it('leads from the README to each page of the manual', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) {
    for (const link of relativeLinksOf(page)) {
      const target = posix.join(posix.dirname(page), link.split('#')[0]);
      if (target.endsWith('.md') && exists(target)) reached.add(target);
    }
  }
  expect(filesMatching('docs/**/*.md').filter((page) => !reached.has(page))).toEqual([]);
});
