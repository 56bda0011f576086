export { MongoClient } from "mongodb";
