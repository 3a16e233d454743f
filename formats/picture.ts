export interface Picture {
  width: number;
  height: number;
  /** Four bytes a pixel, row after row from the top. */
  rgba: Uint8Array;
}
