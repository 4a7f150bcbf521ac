// What the page reads of the service's JSON. See docs/http.md. The browser never loads this file.

/**
 * @typedef {object} Alert
 * @property {number} id
 * @property {string} kind
 * @property {string} title
 * @property {string} since
 * @property {string} cleared
 * @property {string} message
 * @property {string} evidence
 * @property {boolean} intermittent
 * @property {boolean} urgent
 * @property {boolean} acknowledged
 * @property {number | null} loss_percent
 * @property {number | null} kwh_per_year
 * @property {number | null} cost_per_year
 * @property {string | null} cost_basis
 * @property {boolean} cost_is_minimum
 */

/**
 * @typedef {object} Job
 * @property {string} action
 * @property {string} bring
 * @property {string | null} currency
 * @property {string | null} site
 * @property {string} string
 * @property {string} string_id
 */

/** @typedef {Alert & Job} Work */

/**
 * @typedef {object} WorkList
 * @property {Work[]} worklist
 * @property {number} total
 * @property {number} kwh_per_year
 * @property {Record<string, number>} cost_per_year by currency
 * @property {boolean} cost_is_minimum
 */

/**
 * @typedef {object} Overview
 * @property {Status[]} strings
 * @property {string[]} sites
 * @property {number} matching
 * @property {number} total
 * @property {number} with_alerts
 * @property {number} healthy
 * @property {number} measured
 */

/**
 * @typedef {object} Check
 * @property {string} title
 * @property {"passed" | "failed" | "blind"} answer
 * @property {string} date
 * @property {number | null} smallest_loss_percent
 * @property {string} detail
 * @property {string} help
 */

/**
 * @typedef {object} Status
 * @property {string} id
 * @property {string} string
 * @property {string | null} site
 * @property {{reason: string, time: string, message: string} | null} repair
 * @property {string | null} tracer
 * @property {"learning" | "healthy" | "degraded" | "unknown"} state
 * @property {string | null} reason
 * @property {string | null} needs
 * @property {boolean} waiting
 * @property {number | null} pmp_stc
 * @property {number | null} pmp_stc_uncertainty
 * @property {number | null} baseline_pmp_stc
 * @property {number | null} loss_percent
 * @property {Record<string, number>} loss_watts
 * @property {number | null} shade_percent
 * @property {{percent_per_year: number, low: number, high: number} | null} drift
 * @property {string} current_loss
 * @property {string | null} warranty
 * @property {number | null} warranty_floor
 * @property {string | null} last_sweep
 * @property {Check[]} checks
 * @property {Alert[]} alerts
 */

/**
 * @typedef {object} Day
 * @property {number} time Unix seconds
 * @property {number} pmp_stc
 * @property {number} uncertainty
 * @property {number} baseline
 * @property {number | null} floor
 */

/** @typedef {{time: number[], voltage: number[], current: number[]}} Readings */

/**
 * @typedef {object} Baseline
 * @property {string | null} start
 * @property {string | null} frozen
 * @property {string} reason
 * @property {string} note
 * @property {{origin: string} | null} k_phox
 */

/**
 * @typedef {object} ShadeCell
 * @property {number} hour
 * @property {number} declination
 * @property {number} loss_percent
 * @property {number} [azimuth]
 * @property {number} [elevation]
 */

/**
 * @typedef {object} History
 * @property {{cells: ShadeCell[]} | null} shade
 * @property {string | null} module
 * @property {Day[]} trend
 * @property {Readings | null} operating_points
 * @property {boolean} has_sweeps
 * @property {Baseline[]} baselines
 * @property {Alert[]} past_alerts
 * @property {Work[]} work
 */

/** @typedef {Status & History} Detail */

/**
 * @typedef {object} Sweep
 * @property {number} id
 * @property {string} time
 * @property {number | null} e_eff
 * @property {number | null} temperature
 * @property {number | null} pmp
 * @property {number | null} pmp_stc
 * @property {number | null} pmp_stc_uncertainty
 * @property {boolean} accepted
 * @property {string} flags
 */

/** @typedef {[number[], number[]]} Line voltages and currents */
/** @typedef {Record<"measured" | "effective" | "stc" | "baseline", Line>} Lines */
/** @typedef {Sweep & {reasons: string[], lines: Lines}} SweepDetail */

/**
 * @typedef {object} Tracer
 * @property {string} tracer
 * @property {boolean} online
 * @property {string | null} heard
 * @property {number | null} [signal_dbm]
 * @property {string[]} [refusals]
 * @property {number} [firmware]
 * @property {number} [latest_firmware]
 * @property {boolean} [update_available]
 * @property {boolean} [needs_cable]
 * @property {boolean} [on_trial]
 * @property {string} [rolled_back]
 */

/** @typedef {{message: string, blinds: boolean}} Problem */
/** @typedef {{blind: boolean, problems: Problem[]}} Monitor */
/** @typedef {{site: string | null, may_change: boolean, may_set_up: boolean}} Viewer */

/**
 * @typedef {object} Verdicts of a file
 * @property {{string: string, verdict: string, curves: number, finding: string}[]} strings
 * @property {number} total
 * @property {Work[]} worklist
 * @property {string[]} notes
 */

/** @typedef {Record<string, any>} Table of the site file */
/** @typedef {{modules: Table, sources: Table, strings: Table[]}} Parts */
/** @typedef {{outcome: string, seen: string, remedy: string}} Test */
/** @typedef {{entity: string, name: string, unit: string, state: string}} Sensor */

/**
 * @typedef {object} Setup
 * @property {Table & Parts} site
 * @property {Table} suggested
 * @property {string} version
 * @property {string} file
 * @property {boolean} add_on
 */

/**
 * @typedef {object} Page
 * @property {() => Promise<() => void>} load asks; its result keeps the answers
 * @property {(viewer: Viewer, monitor: Monitor) => import("./dom.js").Child} view
 */

export {};
