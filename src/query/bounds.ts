/** Which dates a filter admits, for documents whose time field is not an array. */

import { entriesOf, isDocument } from "../bson/values.js";
import { comparisonRange, operatorsOf, timeOf } from "./filter.js";
import { complement, dated, EVERYTHING, intersection, NOTHING, type Region, union } from "./region.js";

/** Where a condition may hold, and where it is sure to. Negation swaps the two, which is why both are kept. */
interface Truth {
  readonly may: Region;
  readonly must: Region;
}

const UNKNOWN: Truth = { may: EVERYTHING, must: NOTHING };

const exactly = (region: Region): Truth => ({ may: region, must: region });
const not = ({ may, must }: Truth): Truth => ({ may: complement(must), must: complement(may) });

function combine(join: (regions: Region[]) => Region, truths: Truth[]): Truth {
  return { may: join(truths.map((truth) => truth.may)), must: join(truths.map((truth) => truth.must)) };
}

export interface Bounds {
  readonly region: Region;
  /** The dates that the filter names, from which the caller's own inclusiveness can be told. */
  readonly named: ReadonlySet<number>;
}

/** The filter must be well-formed. */
export function deriveBounds(filter: unknown, timeField: string): Bounds {
  const named = new Set<number>();

  function equalTo(operand: unknown): Truth {
    const time = timeOf(operand);
    if (time === undefined) return UNKNOWN;
    named.add(time);
    return exactly(dated({ from: time, to: time + 1 }));
  }

  function ofOperator([operator, operand]: [string, unknown]): Truth {
    const range = comparisonRange(operator, operand);
    if (range) {
      named.add(Number(operand));
      return exactly(dated(range));
    }
    if (operator === "$eq") return equalTo(operand);
    if (operator === "$ne") return not(equalTo(operand));
    if (operator === "$in") return combine(union, (operand as unknown[]).map(equalTo));
    if (operator === "$nin") return not(combine(union, (operand as unknown[]).map(equalTo)));
    return operator === "$not" ? not(ofCondition(operand)) : UNKNOWN;
  }

  function ofCondition(condition: unknown): Truth {
    const operators = operatorsOf(condition);
    return operators ? combine(intersection, operators.map(ofOperator)) : equalTo(condition);
  }

  function ofEntry([name, value]: [string, unknown]): Truth {
    if (name === "$and") return combine(intersection, (value as unknown[]).map(ofFilter));
    if (name === "$or") return combine(union, (value as unknown[]).map(ofFilter));
    if (name === "$nor") return not(combine(union, (value as unknown[]).map(ofFilter)));
    return name === timeField ? ofCondition(value) : UNKNOWN;
  }

  function ofFilter(filter: unknown): Truth {
    return isDocument(filter) ? combine(intersection, entriesOf(filter).map(ofEntry)) : UNKNOWN;
  }

  return { region: ofFilter(filter).may, named };
}
