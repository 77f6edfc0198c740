"""The one reader of users' files. Each stage runs once, and imports only those before it.

Forms:
    Files: Commas, semicolons, tabs, bars or spaces; UTF-8, UTF-16, Windows code pages and Mac Roman; xlsx and
        the other workbook formats that calamine reads; an HTML table saved as `.xls`; Parquet; zip and gzip
        archives. All files and sheets that have the column are joined, and may overlap where their values
        agree. A hidden sheet is left out if a visible one has the column.
    JSON: Records at any depth or one a line; parallel arrays; rows as arrays; values keyed by time. The
        fields above a record serve `--where`, and may give its date. Each list is a sheet, and of unlike
        lists the longest with the column is read.
    XML: Records, and ENTSO-E's periods of numbered points. In a curve A03 a left-out position repeats the one
        before; in other curves it is missing. What plants draw from the grid is the column `consumption`,
        apart from `quantity`. A file with a `DOCTYPE` is refused, so no entity is expanded.
    Layout: Titles, comments and export details above the table; headers of several rows, or none; a row of
        units; empty rows, totals and repeated headers; any order of rows.
    Column names: Any letter case. An exact name wins over a part. Under a header of two rows, give both
        names, as in `DK1 Up`. `#3` is the third column, also where there are no names.
    A column for each hour or quarter-hour: Give the word that they share (`Hour` for `Hour 1` to `Hour 24`),
        the name of a row, or nothing. The date is in a column, or in one cell above the names.
    Numbers: `1,234.5`, `1.234,5`, `1 234,5`, `1.2E+03`; `−5`, `(5)`, `5-`; a currency or unit in the cell.
    No value: An empty cell, dashes, `n/e`, `N/A`, `NaN`, `null` and the like; spreadsheet errors; `-999` and
        `-9999`, with a warning, unless other prices come near them.
    Dates: Year, day or month first; names of months; `20240131`; year, month and day in columns; spreadsheet
        serial days; Unix time; with `--tz`, a day's local midnight in UTC.
    Times of day: With the date or in a column apart; AM and PM; ranges; hours from 0 to 23, or ending 1 to
        24; hour with minute or interval; numbered periods under any name, also as `3B`, `H3Q2` or
        `POS_00_04`.
    Clocks: An offset or abbreviation in the cell; a column of zones; a zone in the column's name or above the
        table. A column in UTC is preferred to a local one, and an offset to a region stated beside it.
    Units: W to GW; Wh to GWh for each step; m/s, km/h, knots and mph; prices per MWh or kWh, in hundredths
        too. They are taken from the cells, the name, a column of units or the notes above the table, in that
        order.

Rules of time:
    Start or end: Times end their intervals if their name says so, or if a column of periods beside them shows
        it. Whole days that begin one step past the hour need `--stamps`.
    Several times: A date with an hour is preferred to the time of a trade or a publication. Where hourly and
        shorter products overlap, those of `--step` are read, or else the hours.
    Spring: The skipped hour may be absent or empty. Zeros and copies in it are left out, with a warning.
    Autumn: The two passes of the repeated hour are told apart by their offsets, by a mark (`02X`, `2B`,
        `02:00 DST`, a repeated-hour flag), or else by the order of the rows, which may be newest first. The
        fifth hour of a reserve block stays empty.
    Abbreviations: `CET` is taken to have summer time unless the file has values in the skipped hour. For
        `EST` and other American standard times in summer, the file must include a change of the clock, or you
        must give `--tz`.
    Hour 25: Hours numbered straight through to 23 or 25 count from midnight. Hour 25 is instead the repeated
        hour if its row stands in that hour's place. It is also read so, with a warning, if the spring day
        runs to hour 24, or if the file has no spring day and the clock is `America/Los_Angeles`, as CAISO
        numbers hours this way.
    Steps: A file's step may change within it. A step that is covered only in part gets the mean of that part,
        with a warning; a reserve price is left empty there.

Which files an option reaches:
    Without a prefix: `--tz` passes over a file that states its own clock, and `--stamps` over one whose times
        are ranges or named as starts or ends. `--where`, `--time`, `--period` and `--sum` pass over one
        without that column, and are refused if they fit no file.
    An unneeded zone: A `--tz` that no file needs is refused if it contradicts a file's notes or names. Where
        the times are in UTC or carry their offsets, it gets a warning.
    With a prefix: The option also overrides what that file's names and notes say, except for times that carry
        an offset, a column named UTC, and ranges.

Limits:
    A file: 250 MB. A file or a zip past its limit is refused before it is read or unpacked.
    All that one FILE unpacks to: 500 MB and 20,000 files, workbooks included.
    A table: 8 million rows, 2,000 columns and 150 million cells.
    JSON and XML: 20 million values, counting a field again for each record under it, and 32 levels.
    A history: 30 years.
"""
