/** One thing that a seed has done otherwise than the plain run. It is plain data. */
export type Choice = { readonly key: string } & (
  | { readonly kind: 'memory' | 'random' | 'devices' }
  | {
      /** A delay while others run, the same with the last stores unseen, or a delay until an interrupt. */
      kind: 'switch' | 'stores' | 'interrupt';
      readonly processor: number;
      readonly position: number;
      /** The instruction before which it waited. */
      readonly before: bigint;
      /** Its last access to shared memory, if that was just before. Of `stores`, the first that was unseen. */
      readonly after?: bigint;
      /** The processors that ran meanwhile. */
      readonly others: number[];
    }
);
