import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { scratch } from '../../../test/support/scratch';
import { needs } from '../../../test/support/tools';
import { readRules } from './makefile';
import { commandsOf } from './shell-words';
import { shown } from './unknown';

function recipeOf(folder: string): string[] {
  return (readRules(folder).find(({ target }) => target === 'run')?.recipe ?? []).map(shown);
}

it.for([
  ['flavours', 'A = $(B)\nC := $(B)\nB = 1\nC += $(B)\nA += $(D)\nD ?= 2\nD ?= 3\nB = 4\nrun:\n\t@x $A ${C} $$D'],
  ['comments and continued lines', 'A = 1 \\\n   2 \\# 3# 4\nrun: # 5\n\t-x $(A) \\\n\t  6'],
  ['computed names', 'K = b\nF_b = 1\n$(K)_G := 2\nrun:\n\tx $(F_$(K)) $(b_G)'],
  ['substitutions', 'A = a.c b.S\nrun:\n\tx $(A:.c=.o) $(A:%.S=o/%.o) $(subst .,$$&,$(A)) $(patsubst a%,%b,$(A))'],
  ['filters', 'A = c b.o a.o c\nrun:\n\tx $(filter %.o,$(A)) $(filter-out c,$(A)) $(sort $(A)) $(findstring .o,$(A))'],
  ['words', 'A = a  b c\nrun:\n\tx $(word 2,$(A)) $(words $(A)) $(firstword $(A)) $(lastword $(A)) [$(strip $(A) )]'],
  [
    'file names',
    'A = d.e/f g.h\nrun:\n\tx $(dir $A) $(notdir $A) $(suffix $A) $(basename $A) $(addprefix -,$(addsuffix +,$A))',
  ],
  ['choices', 'E =\nrun:\n\tx $(if $(E),1,2,3) $(if a,(4,5),6) $(or $(E),7,8) $(and a,9) [$(and $(E),0)]'],
  ['foreach and call', 'F = -drive $(1),$(2)\nrun:\n\tx $(foreach d,a b,$(call F,$(d),raw))'],
  [
    'eval and origin',
    'SET = $(if $(filter undefined,$(origin $1)),$(eval $1 := $2))\nA = 1\n$(call SET,A,2)\n$(call SET,B,3)\nrun:\n\tx $A $B',
  ],
  ['a rule from a macro', 'define RULE\n$1:\n\tx $$@ $2\nendef\n$(eval $(call RULE,run,1))'],
  ['a canned recipe', 'define GO\n@x 1\nx $@\nendef\nrun:\n\t$(GO)'],
  [
    'conditionals',
    'A = a,b\nifeq ($(A),$(subst .,$(E),a,b))\nB = 1\nendif\nifneq "$(A)" \'\'\nifndef A\nC = 2\nelse ifdef B\nC = 3\nendif\nendif\nrun:\n\tx $B $C',
  ],
  ["a target's own variables", 'A = 1\nrun: A += 2\nother: A = 3\nrun: ; x $(A)'],
  ['prerequisites', 'run: a b a\n\tx $< $^ $@\na b:'],
  ['its own name', 'A := $(dir $(lastword $(MAKEFILE_LIST)))\nrun:\n\tx $(A)'],
])('expands %s as make does', ([, text], context) => {
  needs(context, 'make');
  const cwd = scratch({ Makefile: text });
  const made = execFileSync('make', ['-n', 'run'], { cwd, encoding: 'utf8', env: { PATH: process.env.PATH } });
  const evened = (lines: string[]) => lines.map((line) => line.split(/\s+/).join(' '));
  expect(evened(recipeOf(cwd))).toEqual(evened(made.replaceAll('\\\n', '').trimEnd().split('\n')));
});

it('names what only make could work out', () => {
  const Makefile =
    'PORT = $(shell id -u)\nB != date\nrun:\n\tx tcp::$(PORT) $(B) $(if $(wildcard /dev/kvm),-enable-kvm)';
  expect(recipeOf(scratch({ Makefile }))).toEqual(['x tcp::$(PORT) $(shell) $(if)']);
});

it.for([
  ['holds itself', 'A = $(A) $(A)'],
  ['calls itself', 'A = $(call A,$(1)x)$(call A,$(1)y)'],
  ['evaluates itself', 'A = $(eval $$(A))'],
  [
    'doubles others',
    `${Array.from({ length: 40 }, (_, at) => `V${at} = $(V${at + 1})$(V${at + 1})\n`).join('')}A = $(V0)`,
  ],
  ['is never closed', 'A = $(if $(B'],
])('comes to an end with a variable that %s', ([, text]) => {
  expect(recipeOf(scratch({ Makefile: `${text}\nrun:\n\tx 1 $(A)` }))).toEqual([expect.stringMatching(/^x 1/)]);
});

it.for([
  [`a 'b "c' d"e \\" f"g h\\ i ''`, [['a', 'b "c', 'de " fg', 'h i', '']]],
  ['cd a && b|c; d & # e', [['cd', 'a'], ['b'], ['c'], ['d']]],
  ['a 2>&1 b > log <in c 2>>err', [['a', 'b', 'c']]],
  ['a $(b | c) `d e` x$F "${G}y" \'$H\'', [['a', '$(shell)', '$(shell)', 'x$(F)', '$(G)y', '$H']]],
] as const)('splits %s as a shell does', ([line, commands]) => {
  expect(commandsOf(line).map((words) => words.map(shown))).toEqual(commands);
});
