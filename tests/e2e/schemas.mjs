// Checks a JSON list of other projects' objects, from standard input, against their published schemas.
// It prints the kind of each one that fits.

import { readFileSync } from "node:fs";

const PACKAGES = {
  "cert-manager.io": "cert-manager",
  "gateway.envoyproxy.io": "envoy-gateway",
  "gateway.networking.k8s.io": "gateway-api",
  "monitoring.coreos.com": "prometheus-operator",
  "networking.istio.io": "istio",
  "security.istio.io": "istio",
};

const isContainer = (value) => typeof value === "object" && value !== null;

function paths(value, path) {
  if (!isContainer(value)) return [];
  return Object.entries(value).flatMap(([key, child]) => [`${path}.${key}`, ...paths(child, `${path}.${key}`)]);
}

// The schemas let unknown fields pass. But a validator reads every field that it knows, so the rest are misspelt.
function watched(value, path, unread) {
  if (!isContainer(value)) return value;
  return new Proxy(value, {
    get(target, key) {
      const childPath = `${path}.${String(key)}`;
      unread.delete(childPath);
      return watched(target[key], childPath, unread);
    },
  });
}

for (const object of JSON.parse(readFileSync(0, "utf8"))) {
  const { apiVersion, kind, spec } = object;
  const library = PACKAGES[apiVersion.split("/")[0]];
  const module = await import(`${process.env.KUBERNETES_MODELS}/${library}/${apiVersion}/${kind}.js`);
  const unread = new Set(paths(spec, "spec"));
  module[kind].prototype.validate.call({ ...object, spec: watched(spec, "spec", unread) });
  if (unread.size > 0) throw new Error(`${kind} has unknown fields: ${[...unread].join(", ")}`);
  console.log(kind);
}
