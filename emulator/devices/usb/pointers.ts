import type { Motion, PointerInput } from '../input-device';
import { defaultState, type UsbWiring } from './device';
import { BootProtocol, HidDevice, type HidOptions, idleHid } from './hid';
import {
  application,
  Collection,
  collection,
  Desktop,
  Field,
  input,
  type Items,
  logical,
  page,
  Page,
  physical,
  usageRange,
  usages,
} from './report-items';

const MAX_STEP = 127;
const MAX_REPORTS_A_MOVE = 64;
const TABLET_EDGE = 0x7fff;
/** As on a screen of 1024 by 1024. */
const UNITS_A_PIXEL = 32;

const clamp = (value: number, least: number, most: number) => Math.trunc(Math.max(least, Math.min(most, value)));
const stepOf = (distance: number) => clamp(distance, -MAX_STEP, MAX_STEP);

function pointerItems(buttons: number, ...axes: Items[]): Items {
  const bits = [page(Page.Buttons), usageRange(1, buttons), logical(0, 1), input(buttons, 1, Field.Absolute)];
  const fields = [...bits, input(1, 8 - buttons, Field.Padding), page(Page.Desktop), ...axes];
  return application(Desktop.Mouse, collection(Collection.Physical, Desktop.Pointer, ...fields));
}

/** Its report begins with the buttons, and ends with the wheel, which counts upwards. */
export abstract class UsbPointer extends HidDevice implements PointerInput {
  abstract readonly kind: PointerInput['kind'];
  state = { ...defaultState(), ...idleHid(), buttons: 0, x: 0, y: 0 };

  abstract move(motion: Motion): void;

  setButtons(buttons: number): void {
    this.state.buttons = buttons & 7;
    this.report(this.stillReport());
  }
}

export class UsbMouse extends UsbPointer {
  readonly kind = 'mouse';

  constructor(options: HidOptions, wiring: UsbWiring) {
    const axes = [
      usages(Desktop.X, Desktop.Y, Desktop.Wheel),
      logical(-MAX_STEP, MAX_STEP),
      input(3, 8, Field.Relative),
    ];
    const items = pointerItems(5, ...axes);
    super({ name: 'Mouse', protocol: BootProtocol.Mouse, items, maxPacket: 4, milliseconds: 8 }, options, wiring);
  }

  /** Motion is added to a report that still waits, so that the pointer does not lag behind a fast host. */
  move({ x, y, wheel }: Motion): void {
    const { reports, buttons } = this.state;
    // The report before it tells whether this one is a click, which must stay where it happened.
    const isOnlyMotion = reports.length > 1 && reports.slice(-2).every(([held]) => held === buttons);
    const [, ...earlier] = (isOnlyMotion && reports.pop()) || this.stillReport();
    let left = [x, y, -wheel].map((distance, axis) => Math.trunc(distance) + earlier[axis]);
    for (let count = 0; left.some(Boolean) && count < MAX_REPORTS_A_MOVE; count++) {
      this.report([buttons, ...left.map(stepOf)]);
      left = left.map((distance) => distance - stepOf(distance));
    }
  }

  protected stillReport(): number[] {
    return [this.state.buttons, 0, 0, 0];
  }
}

export class UsbTablet extends UsbPointer {
  readonly kind = 'tablet';

  constructor(options: HidOptions, wiring: UsbWiring) {
    const items = pointerItems(
      3,
      ...[
        usages(Desktop.X, Desktop.Y),
        logical(0, TABLET_EDGE),
        physical(0, TABLET_EDGE),
        input(2, 16, Field.Absolute),
      ],
      ...[
        page(Page.Desktop),
        usages(Desktop.Wheel),
        logical(-MAX_STEP, MAX_STEP),
        physical(0, 0),
        input(1, 8, Field.Relative),
      ],
    );
    super({ name: 'Tablet', protocol: BootProtocol.None, items, maxPacket: 8, milliseconds: 1 }, options, wiring);
  }

  move(motion: Motion): void {
    const { state } = this;
    for (const axis of ['x', 'y'] as const) {
      const place = motion.to ? motion.to[axis] * TABLET_EDGE : state[axis] + motion[axis] * UNITS_A_PIXEL;
      state[axis] = clamp(place, 0, TABLET_EDGE);
    }
    this.report(this.stillReport().with(-1, stepOf(-motion.wheel)));
  }

  protected stillReport(): number[] {
    const { buttons, x, y } = this.state;
    return [buttons, x & 0xff, x >> 8, y & 0xff, y >> 8, 0];
  }
}
