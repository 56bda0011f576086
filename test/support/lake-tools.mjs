import { findMoto, findRedis, findSeaweed } from "../../scripts/lake.mjs";
import { need } from "./tools.mjs";

export const redisBinary = () => need("A Redis server", findRedis);
export const motoPython = () => need("Python with moto, an S3 server", findMoto);
export const seaweedBinary = () => need("SeaweedFS, an S3 server", findSeaweed);
