/** What a disk tier has done since the router started. `DiskStatus` says what each counts. */
export class DiskCounters {
  hits = 0;
  late = 0;
  deferred = 0;
  admissions = 0;
  declined = 0;
  evictions = 0;
  damaged = 0;
  errors = 0;
  admittedBytes = 0;
  writtenBytes = 0;
  readBytes = 0;
}
