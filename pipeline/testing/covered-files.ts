import type { CoveredFile } from '../../pages/common/model';
import { SourceAllowance } from '../page/source-allowance';
import { sourceLines } from '../verdict/source-text';
import type { Coverage } from './lcov';

/** Coverage as a page shows it. Without a `root` for its paths, it has no source text. */
export function coveredFiles(coverage: Coverage, root?: string): CoveredFile[] {
  const allowance = new SourceAllowance();
  return [...coverage].map(([path, counts]) => {
    const numbers = [...counts.keys()].sort((one, other) => one - other);
    const texts = (root === undefined ? [] : sourceLines(root, { path })).map((line) => allowance.take(line) ?? '');
    return {
      path,
      lines: allowance.isSpent ? [] : texts.map((text, index) => [index + 1, text]),
      reached: numbers.filter((number) => counts.get(number)),
      missed: numbers.filter((number) => !counts.get(number)),
    };
  });
}
