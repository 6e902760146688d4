using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Holds the units of tables against each other. A column that states none agrees with any.</summary>
internal static class StatedUnits
{
    private const string Run = "the run";

    /// <summary>The unit of each coordinate, as the first end that has one states it; null if none has any.</summary>
    public static string[]? Of(IReadOnlyList<SampleSelection> ends)
    {
        string Unit(int i) =>
            ends.Select(end => end.Table.UnitOf(end.Columns[i])).FirstOrDefault(unit => unit != "", "");
        string[] units = [.. Enumerable.Range(0, ends.Count == 0 ? 0 : ends[0].Columns.Length).Select(Unit)];
        return units.Any(unit => unit != "") ? units : null;
    }

    /// <summary>Compares the coordinates of two ends.</summary>
    /// <inheritdoc cref="Compare" path="/exception"/>
    public static TableNote[] BetweenEnds(SampleSelection end, SampleSelection other) =>
        Compare(end.Table, end.Columns.Zip(other.Columns.Select(other.Table.UnitOf)), other.FileName);

    /// <summary>Compares some columns with those that a run was trained on, in their order.</summary>
    /// <inheritdoc cref="Compare" path="/exception"/>
    public static TableNote[] AgainstRun(Table table, IEnumerable<int> columns, SampleLayout layout)
    {
        // A run may keep them only within the names.
        string[] units = layout.Units ?? Array.ConvertAll(layout.Columns ?? [], NameText.StatedUnit);
        return Compare(table, columns.Zip(units), Run);
    }

    /// <summary>Compares the unit of a column of times with that of a run's snapshots.</summary>
    /// <exception cref="InputException">They are different units, or different words, as E6.5 and P7 have.</exception>
    public static TableNote[] AgainstRun(Table table, int column, RowTimes times, SampleLayout layout)
    {
        // A column that is called day states its unit too.
        string name = layout.Time ?? "";
        bool nameIsUnit = name.Length > 1 && UnitText.IsKnown(name) && UnitText.IsKnown(times.Unit);
        string expected = layout.TimeUnit ?? (nameIsUnit ? name : NameText.StatedUnit(name));
        if (Agree(times.Unit, expected))
        {
            return [];
        }

        bool areOfOneKind = UnitText.IsKnown(times.Unit) == UnitText.IsKnown(expected);
        return [Caveat(table, Both(table, column, times.Unit, expected, Run), areOfOneKind)];
    }

    /// <returns>A warning for those that differ but need not be units, as in "x (raw)".</returns>
    /// <exception cref="InputException">They are different units.</exception>
    private static TableNote[] Compare(Table table, IEnumerable<(int Column, string Unit)> expected, string source)
    {
        TableNote[] doubts =
        [
            .. from pair in expected
            let unit = table.UnitOf(pair.Column)
            where !Agree(unit, pair.Unit)
            let areUnits = UnitText.IsKnown(unit) && UnitText.IsKnown(pair.Unit)
            select Caveat(table, Both(table, pair.Column, unit, pair.Unit, source), areUnits),
        ];
        return [.. doubts.Take(1)];
    }

    private static bool Agree(string unit, string other) => unit == "" || other == "" || UnitText.Agree(unit, other);

    private static string Both(Table table, int column, string unit, string expected, string source) =>
        $"the column {UserText.Quote(table.Header?.Names[column] ?? $"{column + 1}")} is in {UserText.Quote(unit)}, "
        + $"but {source} has {UserText.Quote(expected)}.";

    /// <exception cref="InputException">It is certain that the two contradict each other.</exception>
    private static TableNote Caveat(Table table, string both, bool isCertain) =>
        isCertain
            ? throw UserText.Error(table.Path, $"{both} Units are not converted: give both in one.")
            : TableNote.Warning(
                $"{Path.GetFileName(table.Path)}: {both} If these are different units, give both in one, "
                    + $"since units are not converted.{Undecoded.AdviceOn([both])}"
            );
}
