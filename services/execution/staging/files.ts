import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { AccountShell } from "./account-shell.js";

// All paths are absolute, so none looks like an option.

/** A file is written beside its place and then renamed, so nobody sees half of it. `$1` is the destination. */
const DRAFT = `
mkdir -p "\${1%/*}/" || fail
target=$(realpath -m "$1") || fail
[ ! -d "$target" ] || fail "$1 is a folder; end it in a slash"
[ ! -e "$target" ] || [ -f "$target" ] || fail "$1 is not a regular file"
[ ! -e "$target" ] || [ -w "$target" ] || [ -O "$target" ] || fail "$1 is not writable"
draft=$(mktemp "\${target%/*}/.gridslot-XXXXXXXX") || fail
`;

const checkSource = (variable: string): string => `
[ -e "${variable}" ] || fail "${variable} does not exist, or is in a folder that the job's account cannot enter"
[ ! -d "${variable}" ] || fail "${variable} is a folder; end it in a slash"
[ -f "${variable}" ] || fail "${variable} is not a regular file"
[ -r "${variable}" ] || fail "${variable} cannot be read by the job's account"
`;

const CHECK_FOLDER = `[ -d "$1" ] && [ -r "$1" ] || fail "$1 is not a folder that the job's account can read"`;

/** Files at the site, as the account sees them. */
export class Files {
  constructor(private readonly shell: AccountShell) {}

  write(path: string, input: AsyncIterable<Uint8Array>, mode = "=rw"): Promise<void> {
    const script = `${DRAFT} cat >"$draft" && is_whole && chmod "$2" "$draft" && mv -fT "$draft" "$target"`;
    return this.shell.run(script, [path, mode], { input });
  }

  /** It is never in a file that others could read, and follows no link. */
  writeSecret(path: string, input: string): Promise<void> {
    const script = `mkdir -p "\${1%/*}/" && draft=$(mktemp "$1.XXXXXXXX") || fail
      cat >"$draft" && is_whole && mv -fT "$draft" "$1"`;
    return this.shell.run(script, [path], { input });
  }

  /** With the drafts that a killed writer has left. Another account may have made a file with such a name. */
  removeSecret(path: string): Promise<void> {
    const script = `rm -f "$1" || fail; for left in "$1".????????; do [ ! -O "$left" ] || rm -f "$left" || fail; done`;
    return this.shell.run(script, [path]);
  }

  copy(source: string, destination: string): Promise<void> {
    // The usual way to ask for an empty file.
    if (source === "/dev/null") return this.write(destination, Readable.from([]));
    const script = `${checkSource("$2")} ${DRAFT} cp --preserve=mode "$2" "$draft" && mv -fT "$draft" "$target"`;
    return this.shell.run(script, [destination, source]);
  }

  copyFolder(source: string, destination: string): Promise<void> {
    const script = `${CHECK_FOLDER}; mkdir -p "$2" || fail; [ "$1" -ef "$2" ] || cp -Rf "$1." "$2" || fail`;
    return this.shell.run(script, [source, destination]);
  }

  unpack(folder: string, input: AsyncIterable<Uint8Array>): Promise<void> {
    const script = `mkdir -p "$1" && tar -C "$1" --no-same-owner --no-same-permissions --no-overwrite-dir -xf - || fail
      cat >/dev/null; is_whole`;
    return this.shell.run(script, [folder], { input });
  }

  async sizeOf(path: string): Promise<number> {
    return Number(await this.outputOf(`${checkSource("$1")} stat -L -c %s "$1"`, path));
  }

  read(path: string, size: number, onOutput: (content: Readable) => Promise<void>): Promise<void> {
    return this.shell.run(`${checkSource("$1")} exec head -c "$2" "$1"`, [path, `${size}`], { onOutput });
  }

  /** The regular files, relative to it. */
  async list(folder: string): Promise<string[]> {
    const names = await this.outputOf(`${CHECK_FOLDER}; find "$1" -type f -printf '%P\\0' || fail`, folder);
    return names.split("\0").filter(Boolean).sort();
  }

  /** A shared scratch directory is where another account could have made it first. */
  makePrivateFolder(path: string): Promise<void> {
    const script = `mkdir -p -m 700 "$1" || fail; [ -O "$1" ] && [ ! -L "$1" ] || fail "$1 is another account's"`;
    return this.shell.run(script, [path]);
  }

  makeExecutable(path: string): Promise<void> {
    return this.shell.run(`[ -x "$1" ] || chmod u+x "$1" || fail`, [path]);
  }

  remove(path: string): Promise<void> {
    const script = `[ ! -d "$1" ] || [ -L "$1" ] || fail "$1 is a folder; end it in a slash"; rm -f "$1" || fail`;
    return this.shell.run(script, [path]);
  }

  /** A link to a folder goes, and the folder stays. A home is what a variable with nothing after it gives, by mistake. */
  removeFolder(path: string, home: string): Promise<void> {
    const script = `[ -L "$1" ] || ! { [ "$1" -ef "$2" ] || [ "$1" -ef / ]; } || fail "$1 is the account's home, or the root"
      rm -rf --one-file-system "$1" || fail`;
    return this.shell.run(script, [path.replace(/(?<=^\/|[^/])\/+$/, ""), home]);
  }

  private async outputOf(script: string, path: string): Promise<string> {
    let output = "";
    await this.shell.run(script, [path], { onOutput: async (stream) => void (output = await text(stream)) });
    return output;
  }
}
