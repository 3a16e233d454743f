/** Right, down and scrolling down are positive. */
export interface Motion {
  readonly x: number;
  readonly y: number;
  readonly wheel: number;
  /** Where the pointer is then, if the host knows: from 0 to 1 across the screen, and down it. */
  readonly to?: { readonly x: number; readonly y: number };
}

export interface KeyboardInput {
  readonly kind: 'keyboard';
  /** Whether the guest takes input from it. */
  readonly isDriven: boolean;
  /** `key` is a name of `KeyboardEvent.code`. A key that the keyboard lacks does nothing. */
  setKey(key: string, isDown: boolean): void;
  holds(key: string): boolean;
}

export interface PointerInput {
  readonly kind: 'mouse' | 'tablet';
  readonly isDriven: boolean;
  move(motion: Motion): void;
  /** The sum of the `MouseButton`s that are held. */
  setButtons(buttons: number): void;
}

/** A keyboard or a pointer on a card. It takes the host's input from the PS/2 one while the guest drives it. */
export type InputDevice = KeyboardInput | PointerInput;
