export * as BSON from "bson";
