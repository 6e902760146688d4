using System.Text.RegularExpressions;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>What a column is to the problem.</summary>
internal enum ColumnRole
{
    Coordinate,
    Text,
    Empty,

    /// <summary>It numbers or names the rows.</summary>
    Index,

    /// <summary>It says when each row was measured.</summary>
    Time,

    /// <summary>It holds the errors of another column.</summary>
    ErrorBar,

    /// <summary>The config uses it for something else, such as choosing rows.</summary>
    Reserved,
}

/// <summary>The one place that decides what each column is, from its name and all of its cells.</summary>
internal static partial class ColumnRoles
{
    /// <summary>Any two numbers rise or fall, so a pattern takes at least three.</summary>
    private const int ShortestPattern = 3;

    /// <param name="table">The table.</param>
    /// <param name="names">Its columns' names, if it has any.</param>
    /// <param name="reserved">Columns that have another use.</param>
    /// <param name="expected">The number of coordinates, if known. No guess then leaves fewer.</param>
    public static ColumnRole[] Decide(Table table, string[]? names, IReadOnlyCollection<int> reserved, int? expected)
    {
        ColumnRole[] roles =
        [
            .. Enumerable
                .Range(0, table.Width)
                .Select(i => reserved.Contains(i) ? ColumnRole.Reserved : EvidentRole(table, names, i, expected)),
        ];
        if (table.Rows < (expected is null ? End.FewestSamples : ShortestPattern))
        {
            return roles;
        }

        int[] candidates = Coordinates(roles);
        int surplus = candidates.Length - (expected ?? 1);
        bool leading = true;
        foreach (int i in candidates.TakeWhile(_ => surplus > 0))
        {
            bool mayBeTime = names is null ? i == 0 && Xvg.IsNameOfOne(table.Path) : IsTimeName(names[i]);
            if (mayBeTime && Rises(table.Numbers(i)))
            {
                roles[i] = ColumnRole.Time;
            }
            else if (leading && (table.CountsRows(i) || HoldsRowNamesFromR(table, names, i)))
            {
                roles[i] = ColumnRole.Index;
            }

            leading &= roles[i] != ColumnRole.Coordinate;
            surplus -= roles[i] == ColumnRole.Coordinate ? 0 : 1;
        }

        return roles;
    }

    public static int[] Coordinates(ColumnRole[] roles) =>
        [.. Enumerable.Range(0, roles.Length).Where(i => roles[i] == ColumnRole.Coordinate)];

    public static bool IsTimeName(string name) => TimeName().IsMatch(NameText.Plain(name));

    /// <summary>Whether each value is above the one before.</summary>
    public static bool Rises(IEnumerable<double> values) =>
        values.Zip(values.Skip(1)).All(pair => pair.First < pair.Second);

    private static ColumnRole EvidentRole(Table table, string[]? names, int column, int? expected)
    {
        string? name = names?[column];
        bool unnamedAtLeft = names is not null && name == "" && names.Take(column).All(left => left == "");
        return table.Columns[column].Content switch
        {
            _ when table.StatedRoles.TryGetValue(column, out ColumnRole stated) => stated,
            ColumnContent.Text => ColumnRole.Text,
            ColumnContent.Numbers when HoldsSubClusters(table, column) => ColumnRole.Text,
            ColumnContent.Empty when expected is not null || string.IsNullOrEmpty(name) || !NeedsValues(name) =>
                ColumnRole.Empty,
            _ when name is not null && IndexName().IsMatch(name) => ColumnRole.Index,
            _ when unnamedAtLeft && (column == 0 || table.Columns[column].IsWhole) => ColumnRole.Index,
            _ => ColumnRole.Coordinate,
        };
    }

    /// <summary>Whether a few labels such as scanpy's 3,1 repeat, in a table whose numbers have points.</summary>
    private static bool HoldsSubClusters(Table table, int column) =>
        (table.Columns[column].Forms & ~NumberForm.Whole) == NumberForm.Comma
        && table.HasDecimalPoints
        && table.Numbers(column).Distinct().Count() <= Math.Min(Labels.MostGroups, table.Rows / 2);

    /// <summary>
    /// A column of notes may be empty. One called y or PC2 is kept, so that its lack of values is reported.
    /// </summary>
    private static bool NeedsValues(string name) => NameText.Series(name) is not null || NameText.Unit(name) != "";

    /// <summary>R's read.csv calls unnamed columns X, X.1, …. Beside a Y, an X is a coordinate.</summary>
    private static bool HoldsRowNamesFromR(Table table, string[]? names, int column) =>
        names is not null
        && NameFromR().IsMatch(names[column])
        && !names.Contains("Y")
        && (
            names.Contains("x")
                ? table.HoldsDistinctIntegers(column)
                : table.Columns[column].IsWhole && Rises(table.Numbers(column))
        );

    // Besides the plain words, these are what pandas and readr call an index that was saved and read again.
    [GeneratedRegex(
        @"^(#|index|id|Unnamed: [0-9]+(\.[0-9]+)*|level_[0-9]|\.\.\.[0-9]+|row[._ ]?names?)$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex IndexName();

    [GeneratedRegex(@"^X(\.[0-9]+)?$")]
    private static partial Regex NameFromR();

    [GeneratedRegex(
        @"^((t|time|zeit|temps|tiempo|elapsed(time)?)(/?[mnuμ]?s|sec|min)?|timestamp|frame|(time)?step|date)$"
    )]
    private static partial Regex TimeName();
}
