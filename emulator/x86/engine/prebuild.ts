import { addPrebuilt } from '../interpreter/prebuilt';
import { runtimeModule } from './runtime';

/** The runtime with the quick decoder's tables and the common handlers, for `EngineOptions.prebuilt`. */
export function prebuildRuntime(): Uint8Array {
  const module = runtimeModule();
  addPrebuilt(module);
  return module.encode();
}
