import type { Result } from './race';

export const HEADING = '| Work | osdev | Beside | Its time | Times its speed |\n| --- | --- | --- | --- | --- |';

export function rowOf({ work, ours, peer, theirs }: Result): string {
  return `| ${work} | ${seconds(ours)} | ${peer} | ${seconds(theirs)} | ${multiple(theirs / ours)} |`;
}

/** The geometric mean and the worst of some results against one peer. */
export function summaryRow(work: string, results: Result[]): string {
  const ratios = results.map(({ ours, theirs }) => theirs / ours);
  const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
  return `| ${work} | | ${results[0].peer} | | mean ${multiple(mean)}, worst ${multiple(Math.min(...ratios))} |`;
}

export function memoryRow(work: string, mebibytes: number): string {
  return `| ${work} | ${mebibytes.toFixed(0)} MiB | | | |`;
}

function multiple(ratio: number): string {
  return ratio.toFixed(ratio < 10 ? 2 : 1);
}

function seconds(value: number): string {
  return `${value.toFixed(value < 0.2 ? 3 : 2)} s`;
}
