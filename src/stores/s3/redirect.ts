/** Where a redirect may lead. The request that follows it carries the key id, the session token and the data. */

/** Only S3's own names: others under amazonaws.com, such as those of EC2 and load balancers, are anybody's. */
const AWS_S3_HOST = /^s3(?:-[a-z\d-]+)?(?:\.dualstack)?(?:\.[a-z]{2}(?:-[a-z]+)+-\d+)?\.amazonaws\.com(\.cn)?$/;

/** The region in the name of one of AWS's hosts. */
export function regionOfHost({ hostname }: URL): string | undefined {
  return /[.-]([a-z]{2}(?:-[a-z]+)+-\d+)\.amazonaws\.com(?:\.cn)?$/.exec(hostname)?.[1];
}

function isSameService(from: URL, to: URL, bucket: string): boolean {
  if (to.hostname === from.hostname) return true;
  const serviceOf = ({ hostname }: URL): string =>
    hostname.startsWith(`${bucket}.`) ? hostname.slice(bucket.length + 1) : hostname;
  const [own, other] = [serviceOf(from), serviceOf(to)];
  const [ownAws, otherAws] = [AWS_S3_HOST.exec(own), AWS_S3_HOST.exec(other)];
  // China's regions have another operator, and other keys.
  return own === other || (ownAws !== null && otherAws !== null && ownAws[1] === otherAws[1]);
}

/** Without its query, the upload of a part would replace the object, and the abort of an upload would delete it. */
function isSameRequest(from: URL, to: URL, bucket: string): boolean {
  const objectOf = ({ hostname, pathname }: URL): string => {
    const path = pathname.replace(/(%[\da-f]{2})+/gi, (escaped) =>
      String.fromCharCode(
        ...escaped
          .split("%")
          .slice(1)
          .map((byte) => Number.parseInt(byte, 16)),
      ),
    );
    return (hostname.startsWith(`${bucket}.`) ? `/${bucket}${path}` : path).replace(/\/$/, "");
  };
  const keepsQuery = [...from.searchParams].every(([name, value]) => to.searchParams.get(name) === value);
  return keepsQuery && objectOf(to) === objectOf(from);
}

/** Where a request for `first`, which has got as far as `from`, goes next; or in words why it goes no further. */
export function redirectTarget(first: URL, from: URL, location: string | null, bucket: string): URL | string {
  if (!location || !URL.canParse(location, from.href)) return "it is redirected, with no valid Location";
  const to = new URL(location, from);
  const refused = (why: string): string => `it is redirected to ${to.protocol}//${to.host}, ${why}`;
  if (to.protocol !== "https:" && to.protocol !== from.protocol) return refused("which is not HTTPS");
  if (to.username || to.password || !isSameService(first, to, bucket))
    return refused("which is not this service. If you trust it, make it the endpoint");
  return isSameRequest(first, to, bucket) ? to : refused("for another object or query");
}
