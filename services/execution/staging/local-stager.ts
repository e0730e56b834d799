import { basename, normalize } from "node:path";
import { pathToFileURL } from "node:url";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription, Transfer } from "../../../wsdl/model/job-description.js";
import { JOB_FOLDER } from "../../../wsdl/model/life-cycle.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { isFolder, pathIn, schemeOf, usesGridFtp } from "../../../wsdl/model/transfer-urls.js";
import { parseUploadUrl, type Uploads } from "../../../wsdl/model/uploads.js";
import type { DestinationPolicy } from "../../runtime/destinations.js";
import type { Attempt, Stager, Workplace } from "../../scheduler/stager.js";
import { Accounts, type Account } from "../accounts.js";
import { pathsOf, type Paths } from "../invocation.js";
import { AccountShell } from "./account-shell.js";
import { Files } from "./files.js";
import { checkGridFtp, GridFtp } from "./gridftp.js";
import { Web } from "./web.js";

export interface LocalStagerOptions {
  readonly outbound: DestinationPolicy;
  readonly certDir: string;
  readonly uploads: Uploads;
  readonly allowRoot?: boolean;
  /** As the executor has it. */
  readonly scratchDirectory?: string;
}

interface Tools extends Paths {
  readonly account: Account;
  readonly shell: AccountShell;
  readonly files: Files;
  readonly web: Web;
}

/** Stages on the service's own machine, which serves any engine whose nodes see that machine's files. */
export class LocalStager implements Stager {
  private readonly accounts: Accounts;

  constructor(private readonly options: LocalStagerOptions) {
    this.accounts = new Accounts(options.allowRoot ?? false);
  }

  async check(description: JobDescription): Promise<void> {
    if (usesGridFtp(description, "StageIn") || usesGridFtp(description, "StageOut")) await checkGridFtp();
  }

  async copy(place: Workplace, transfer: Transfer, attempt: Attempt): Promise<void> {
    const tools = await this.toolsFor(place, attempt.signal);
    const { files, web, locate } = tools;
    const { source } = transfer;
    const destination = destinationOf(transfer);
    const [from, to] = [schemeOf(source), schemeOf(destination)];
    const target = locate(pathIn(destination));
    if (to === "file" && destination.includes(JOB_FOLDER)) await files.makePrivateFolder(locate(JOB_FOLDER));

    const upload = parseUploadUrl(source);
    if (upload) {
      const { bytes } = this.options.uploads.read(place.owner, upload.id);
      await (upload.isFolder ? files.unpack(target, bytes) : files.write(target, bytes, upload.mode));
    } else if (from === "gsiftp" || to === "gsiftp") {
      await this.gridFtp(attempt).copy(tools.shell, urlOf(source, tools), urlOf(destination, tools));
    } else if (from === "http") await web.download(urlOf(source, tools), (content) => files.write(target, content));
    else if (to === "http") await sendOut(locate(pathIn(source)), urlOf(destination, tools), tools);
    else if (isFolder(source)) await files.copyFolder(locate(pathIn(source)), target);
    else await files.copy(locate(pathIn(source)), target);

    // Neither HTTP nor GridFTP carries a mode.
    const isProgram = place.executable !== undefined && normalize(locate(place.executable)) === normalize(target);
    if (to === "file" && isProgram) await files.makeExecutable(target);
  }

  async remove(place: Workplace, url: string, attempt: Attempt): Promise<void> {
    const tools = await this.toolsFor(place, attempt.signal);
    if (schemeOf(url) === "gsiftp") return this.gridFtp(attempt).remove(urlOf(url, tools));
    if (schemeOf(url) === "http") return tools.web.remove(urlOf(url, tools));
    const path = tools.locate(pathIn(url));
    return isFolder(url) ? tools.files.removeFolder(path, tools.account.home) : tools.files.remove(path);
  }

  async writeProxy(place: Workplace, pem: string): Promise<string> {
    const tools = await this.toolsFor(place, AbortSignal.timeout(MINUTE));
    await tools.files.writeSecret(proxyPath(place, tools), pem);
    return proxyPath(place, tools);
  }

  async removeProxy(place: Workplace): Promise<void> {
    const tools = await this.toolsFor(place, AbortSignal.timeout(MINUTE));
    await tools.files.removeSecret(proxyPath(place, tools));
  }

  private gridFtp(attempt: Attempt): GridFtp {
    return new GridFtp(this.options.outbound, this.options.certDir, attempt.proxy(), attempt.signal);
  }

  private async toolsFor(place: Workplace, signal: AbortSignal): Promise<Tools> {
    const { scratchDirectory = "/tmp", outbound, certDir } = this.options;
    const account = await this.accounts.permitted(place.account);
    const shell = new AccountShell(account, signal);
    const paths = pathsOf(place, account, scratchDirectory);
    return { ...paths, account, shell, files: new Files(shell), web: new Web(outbound, certDir, signal) };
  }
}

function proxyPath({ key }: Workplace, { locate }: Paths): string {
  return locate(`\${GLOBUS_SCRATCH_DIR}/gridslot-proxy-${key}`);
}

/** A file that is copied to a folder keeps its name. GridFTP sees to that itself, also for a pattern. */
function destinationOf({ source, destination }: Transfer): string {
  if (!isFolder(destination) || isFolder(source) || schemeOf(source) === "gsiftp") return destination;
  const name = basename(
    pathIn(schemeOf(source) === "http" ? source.replace(/^https?:\/\/[^/]*([^?#]*).*/is, "file://$1/") : source),
  );
  if (name === "") throw new Refusal("invalid", "the source has no name; give the destination one");
  const isUrl = pathIn(destination) !== destination || schemeOf(destination) !== "file";
  // Variables stay as they are, since they are replaced in the URL's text.
  return destination + (isUrl ? name.replace(/[%?#]/g, encodeURIComponent) : name);
}

function urlOf(written: string, { expand, locate }: Paths): URL {
  if (schemeOf(written) === "file") return pathToFileURL(locate(pathIn(written)));
  const url = expand(written);
  if (URL.canParse(url)) return new URL(url);
  throw new Refusal("invalid", `${url} is not a URL`);
}

async function sendOut(source: string, url: URL, { files, web }: Tools): Promise<void> {
  for (const name of isFolder(source) ? await files.list(source) : [""]) {
    const size = await files.sizeOf(source + name);
    const target = name === "" ? url : new URL(`./${name.split("/").map(encodeURIComponent).join("/")}`, url);
    await web.upload(target, { size, send: (to) => files.read(source + name, size, to) });
  }
}
