"""From a text file or workbook to two samples.

`reader.read` takes these steps:

1. `source`, then `table` or `workbook`: bytes become rows of cells.
2. `header_search` and `value_columns`: the header and the values are found, giving a `layout`.
3. `body` and `groups`: rows that are not data are left out, and the rest go to their side.
4. `side_values`: `cells` and `bins` become numbers; `companions` picks the columns of `censoring`
   flags, `counts` and limits of `truncation`; `unused` accounts for all others.
5. `kept_rows` and `pairs`: complete rows become the samples in `data`.
"""
