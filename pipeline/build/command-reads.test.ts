import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { scratchProject } from '../../test/support/projects';
import { needs } from '../../test/support/tools';
import { kernelInputs } from '../project/inputs/inputs';
import { isWithin, portableRelative } from '../host/paths';
import { buildKernel } from './build-kernel';

beforeEach((context) => needs(context, 'make'));

const settings = '[kernel]\nkind = "command"\ncommand = ["make"]\nexecutable = "inner/main.o"\ninputs = ["inner/*.c"]';

it.for(['gcc', 'gcc -MMD', 'clang'])(
  'learns from %s what it reads, also when make has nothing to do',
  async (cc, context) => {
    needs(context, cc.split(' ')[0]);
    const project = scratchProject({
      'osdev.toml': settings,
      Makefile: 'all:\n\t$(MAKE) -C inner',
      'inner/Makefile': `MADE = made\nmain.o: main.c\n\ttouch $(MADE).h\n\t${cc} -c main.c`,
      'inner/main.c': ['../../shared.h', 'made.h', 'cloned/its.h'].map((name) => `#include "${name}"\n`).join(''),
      'inner/cloned/its.h': '',
      'inner/cloned/.git/HEAD': '',
      'inner/other.h': '',
      '../shared.h': '#include <stddef.h>',
    });
    const headersRead = async () =>
      (await buildKernel(project, { onOutput() {} })).filesRead
        .filter((file) => file.endsWith('.h') && isWithin(join(project.root, '..'), file))
        .map((file) => portableRelative(project.root, file));
    expect(await headersRead()).toEqual(['../shared.h']);
    expect(await headersRead()).toEqual(['../shared.h']);
    writeFileSync(join(project.root, 'inner/main.c'), '#include "other.h"');
    expect(await headersRead()).toEqual(['inner/other.h']);
  },
);

it('counts the files that the makefiles name, but not those that they make', () => {
  const project = scratchProject({
    'osdev.toml': settings,
    '../nx.json': '{}',
    '../common.mk': 'LDFLAGS = -Tlink.ld # not old.ld',
    Makefile: `include ../common.mk\n-include local.mk\nall: version.h main.o\n\t$(MAKE) -C inner > out.txt
version.h: version.in\niso: limine.conf README.md`,
    'inner/Makefile': 'all: font.psf',
    'link.ld': 'INCLUDE more.ld',
    ...Object.fromEntries(
      'inner/font.psf more.ld old.ld version.h version.in main.o out.txt limine.conf README.md'
        .split(' ')
        .map((name) => [name, '']),
    ),
  });
  const files = kernelInputs(project).flatMap(({ base, pattern }) =>
    pattern ? [] : portableRelative(project.root, base),
  );
  expect(files.sort().join(' ')).toBe(
    '../common.mk Makefile inner/Makefile inner/font.psf link.ld local.mk more.ld version.in',
  );
});
