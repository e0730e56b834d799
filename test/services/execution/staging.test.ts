import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { LocalStager } from "../../../services/execution/staging/local-stager.js";
import { issue, readCredential, scratchAuthority } from "../../support/pki.js";
import { scratchFolder } from "../../support/scratch.js";
import { gate, webServer } from "../../support/staging.js";

function stagerIn({ deny = [] as string[], certDir = scratchFolder(), scratchDirectory = scratchFolder() } = {}) {
  const [directory, stop] = [scratchFolder(), new AbortController()];
  const uploads = { read: () => expect.unreachable("these tests upload nothing") };
  const stager = new LocalStager({
    outbound: { deny, linkLocal: false },
    certDir,
    uploads,
    allowRoot: true,
    scratchDirectory,
  });
  const place = {
    key: "key",
    jobId: "id",
    owner: "/CN=user",
    account: userInfo().username,
    directory,
    executable: "prog",
  };
  const attempt = { signal: stop.signal, proxy: () => expect.unreachable("these need no proxy") };
  const path = (name: string) => join(directory, name);
  return {
    ...{ directory, path, stop },
    writeProxy: (pem: string) => stager.writeProxy(place, pem),
    removeProxy: () => stager.removeProxy(place),
    copy: (source: string, destination: string) => stager.copy(place, { source, destination }, attempt),
    remove: (url: string) => stager.remove(place, url, attempt),
    read: (name: string) => fs.readFileSync(path(name), "utf8"),
    write(name: string, content = name) {
      fs.mkdirSync(join(path(name), ".."), { recursive: true });
      fs.writeFileSync(path(name), content);
    },
    files: () => fs.readdirSync(directory, { recursive: true }).sort(),
  };
}

const refusal = (kind: string, cause: string) => ({ kind, message: expect.stringContaining(cause) });

describe("files at the site", () => {
  test("are named by URLs and paths, with variables, and no shell reads a name", async () => {
    const { copy, write, read, directory } = stagerIn();
    const name = "-a $(b) 'c' 100%25";
    write(name);
    await copy(`file://${directory}/${encodeURIComponent(name)}`, "new/${GLOBUS_JOB_ID}");
    await copy(name, `file://localhost${directory}/by%20url/`);
    await copy(`file:${encodeURIComponent(name)}`, "by path/");
    await copy("new/", "copy/");
    expect(["new/id", `by url/${name}`, `by path/${name}`, "copy/id"].map(read)).toEqual(Array(4).fill(name));
  });

  test("are removed, a folder only with its slash, and a link without what it points to", async () => {
    const { remove, write, files, path } = stagerIn();
    for (const name of ["file", "kept/a", "gone/deep/b"]) write(name);
    fs.symlinkSync(path("kept"), path("link"));
    await expect(remove("kept")).rejects.toMatchObject(refusal("invalid", "is a folder; end it in a slash"));
    for (const url of ["file", "absent", "gone/", "link/"]) await remove(url);
    expect(files()).toEqual(["kept", "kept/a"]);
  });
});

describe("HTTP", () => {
  test("follows redirects, keeps the file's name, and makes the job's program executable", async () => {
    const { copy, read, path } = stagerIn();
    const origin = await webServer(({ url }, reply) =>
      url?.startsWith("/old") ? reply.writeHead(302, { location: "/new" }).end() : reply.end(`from ${url}`),
    );
    await copy(`${origin}/old/my%20file?x=1/2`, "in/");
    await copy(`${origin}/\${GLOBUS_JOB_ID}`, "prog");
    expect([read("in/my file"), read("prog")]).toEqual(["from /new", "from /id"]);
    expect(["in/my file", "prog"].map((name) => fs.statSync(path(name)).mode & 0o100)).toEqual([0, 0o100]);
  });

  test("puts files and folders, again after a redirect, and deletes", async () => {
    const { copy, remove, write } = stagerIn();
    const seen: string[] = [];
    const origin = await webServer(async (request, reply) => {
      if (request.url === "/old") return void reply.writeHead(307, { location: "/new" }).end();
      seen.push(`${request.method} ${request.url} ${(await text(request)).length}`);
      reply.writeHead(request.method === "PUT" ? 201 : 404).end();
    });
    write("big", "x".repeat(3_000_000));
    write("out/a #1", "");
    write("out/deep/b", "bb");
    await copy("big", `${origin}/old`);
    await copy("out/", `${origin}/results/`);
    await remove(`${origin}/absent`);
    expect(seen).toEqual(["PUT /new 3000000", "PUT /results/a%20%231 0", "PUT /results/deep/b 2", "DELETE /absent 0"]);
  });

  test("sends all of a file to a server that says yes before it has read it", async () => {
    const { copy, write } = stagerIn();
    let received = 0;
    const origin = await webServer((request, reply) => {
      request.on("data", (chunk: Buffer) => (received += chunk.length));
      reply.writeHead(200).flushHeaders();
    });
    write("big", "x".repeat(20_000_000));
    await copy("big", `${origin}/big`);
    await expect.poll(() => received).toBe(20_000_000);
  });

  test.each([
    [404, "invalid"],
    [503, "unavailable"],
  ])("takes %i for %s, both ways", async (status, kind) => {
    const { copy, write } = stagerIn();
    const url = `${await webServer((_, reply) => reply.writeHead(status).end())}/file`;
    write("out");
    await expect(copy(url, "in")).rejects.toMatchObject(refusal(kind, `answered ${status}`));
    await expect(copy("out", url)).rejects.toMatchObject(refusal(kind, `answered ${status}`));
  });

  test.each(["breaks off", "is cancelled"])("leaves the old file as it was if a download %s", async (how) => {
    const { copy, write, read, files, stop } = stagerIn();
    const halfWay = gate();
    const origin = await webServer((_, reply) => {
      reply.writeHead(200, { "content-length": 100 }).write("half");
      void halfWay.opened.then(() => (how === "breaks off" ? reply.destroy() : stop.abort()));
    });
    write("in", "old");
    const copying = copy(`${origin}/file`, "in");
    await expect.poll(() => files().map((name) => read(`${name}`))).toContain("half");
    halfWay.open();
    await expect(copying).rejects.toThrow();
    expect([files(), read("in")]).toEqual([["in"], "old"]);
  });

  test("goes nowhere that the owner has denied, not even by a redirect", async () => {
    const { copy, write, remove } = stagerIn({ deny: ["127.0.0.2"] });
    let visits = 0;
    const denied = await webServer((_, reply) => reply.end(`${++visits}`), "127.0.0.2");
    const origin = await webServer(({ url }, reply) =>
      reply.writeHead(307, { location: { "/denied": denied, "/file": "file:///etc/passwd" }[url!] ?? url }).end(),
    );
    write("out");
    for (const url of [`${denied}/a`, `${origin}/denied`])
      for (const attempt of [() => copy(url, "in"), () => copy("out", url), () => remove(url)])
        await expect(attempt()).rejects.toMatchObject(refusal("forbidden", "does not let it connect to 127.0.0.2"));
    await expect(copy(`${origin}/file`, "in")).rejects.toThrow("redirects to what is not http");
    await expect(copy(`${origin}/loop`, "in")).rejects.toThrow("redirects more than 5 times");
    expect(visits).toBe(0);
  });

  test("over TLS trusts the site's CAs, and no others", async () => {
    const authority = await scratchAuthority();
    const host = readCredential(await issue(authority, "/O=Grid/OU=Test/CN=web", { hosts: ["localhost"] }));
    const server = createServer({ cert: host.certificatePem, key: host.keyPem }, (_, reply) => reply.end("secure"));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const url = `https://localhost:${(server.address() as AddressInfo).port}/file`;
    // As a package leaves it when a CA is withdrawn.
    fs.symlinkSync("withdrawn.pem", join(authority.certDir, "00000000.0"));
    const trusting = stagerIn({ certDir: authority.certDir });
    await trusting.copy(url, "in");
    expect(trusting.read("in")).toBe("secure");
    await expect(stagerIn().copy(url, "in")).rejects.toMatchObject(refusal("forbidden", "certificate"));
  });
});

test("a job's proxy is removed with any draft of it that a killed writer has left, and no other job's", async () => {
  const scratchDirectory = scratchFolder();
  const { writeProxy, removeProxy } = stagerIn({ scratchDirectory });
  const path = await writeProxy("secret");
  for (const ending of [".Ab3dEf7h", "2"]) fs.copyFileSync(path, path + ending);
  await removeProxy();
  await removeProxy();
  expect(fs.readdirSync(scratchDirectory)).toEqual(["gridslot-proxy-key2"]);
});
