/** The little of Telnet (RFC 854) that lets a client send each key as it is typed. */

enum Command {
  EndOfOption = 240,
  StartOfOption = 250,
  Will = 251,
  Do = 253,
  Escape = 255,
}

const [BINARY, ECHO, NO_GO_AHEAD] = [0, 1, 3];

export const TELNET_GREETING = Uint8Array.from([
  ...[ECHO, NO_GO_AHEAD, BINARY].flatMap((option) => [Command.Escape, Command.Will, option]),
  ...[Command.Escape, Command.Do, BINARY],
]);

/** Takes the commands out of what a client sends. */
export class TelnetReader {
  private expects: 'data' | 'command' | 'option' = 'data';
  private isInOption = false;

  read(bytes: Uint8Array): Uint8Array {
    return bytes.filter((byte) => this.isData(byte) && !this.isInOption);
  }

  private isData(byte: number): boolean {
    const { expects } = this;
    this.expects = 'data';
    if (expects === 'option') return false;
    if (expects === 'data') {
      if (byte === Command.Escape) this.expects = 'command';
      return byte !== Command.Escape;
    }
    if (byte === Command.StartOfOption || byte === Command.EndOfOption)
      this.isInOption = byte === Command.StartOfOption;
    else if (byte >= Command.Will && byte !== Command.Escape) this.expects = 'option';
    return byte === Command.Escape;
  }
}
