// Taken from the driver rather than from `bson`, whose ES module has classes of its own that the driver's
// users would not recognise with instanceof.
export { BSON } from "mongodb";
