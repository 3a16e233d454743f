import { showSourcesOnCrash } from '../pipeline/host/source-stack';
import { tuneV8 } from '../pipeline/host/v8-flags';

/** Runs the command in this process. */
export function launch(args: string[]): void {
  showSourcesOnCrash();
  tuneV8();
  // Loaded after the flags are set, since cached code is for one set of them.
  void import('./main').then(async ({ main }) => (process.exitCode = await main(args)));
}
