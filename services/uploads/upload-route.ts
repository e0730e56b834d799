import { UPLOAD_PATH } from "../../wsdl/model/uploads.js";
import type { Upload } from "../wsrf/service.js";
import type { UploadStore } from "./upload-store.js";

export function uploadRoute(store: UploadStore): Upload {
  return {
    path: `${UPLOAD_PATH}/:id`,
    async receive(caller, { id }, content) {
      // Only those who could run a job may use the disk.
      caller.accountFor();
      await store.receive(caller.subject, String(id), content);
    },
  };
}
