import type { OutputRange, OutputStream } from "../../wsdl/model/output.js";

const PROBE_BYTES = 64 * 1024;
const REMEMBERED_SIZES = 1000;

export interface Piece {
  readonly id: string;
  /** It will not grow. */
  readonly isWhole: boolean;
  read(range: OutputRange): Promise<Uint8Array>;
}

/** Several outputs, one after the other. Each shows once those before it are whole, so the sum only ever grows. */
export class JoinedOutput {
  private readonly sizes = new Map<string, number>();

  async read(pieces: readonly Piece[], { stream, offset, maxBytes }: OutputRange): Promise<Uint8Array> {
    const chunks: Uint8Array[] = [];
    let [skip, room] = [offset, maxBytes];
    for (const piece of pieces) {
      const size = piece.isWhole && piece !== pieces.at(-1) ? await this.sizeOf(piece, stream) : Infinity;
      const chunk = skip < size ? await piece.read({ stream, offset: skip, maxBytes: room }) : new Uint8Array();
      chunks.push(chunk);
      [skip, room] = [Math.max(0, skip - size), room - chunk.length];
      if (room === 0 || size === Infinity) break;
    }
    return Buffer.concat(chunks);
  }

  /** A site gives no size, but a read that comes up short shows it. */
  private async sizeOf(piece: Piece, stream: OutputStream): Promise<number> {
    const key = `${piece.id} ${stream}`;
    let [least, most] = [this.sizes.get(key) ?? 0, this.sizes.get(key) ?? Infinity];
    while (least < most) {
      const offset = most === Infinity ? 2 * least : Math.floor((least + most) / 2);
      const { length } = await piece.read({ stream, offset, maxBytes: PROBE_BYTES });
      if (length > 0) least = offset + length;
      if (length < PROBE_BYTES) most = offset + length;
    }
    if (this.sizes.size >= REMEMBERED_SIZES) this.sizes.clear();
    this.sizes.set(key, least);
    return least;
  }
}
