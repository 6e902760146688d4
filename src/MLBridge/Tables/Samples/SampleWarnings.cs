using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Doubts about columns that were taken as coordinates. None changes what is read.</summary>
internal static partial class SampleWarnings
{
    private const string Advice = "List the true coordinates in 'columns'.";

    /// <summary>Clusterings seldom have more groups than this.</summary>
    private const int MostClusters = 50;

    /// <summary>An id and a few clusterings. More columns of whole numbers than this are a table of counts.</summary>
    private const int MostLabelColumns = 4;

    /// <summary>Times that were rounded when written still step evenly to within this share of a step.</summary>
    private const double StepTolerance = 0.1;

    /// <param name="ends">Selections whose columns have been matched.</param>
    /// <param name="areProjected">Whether only their principal components are used.</param>
    public static IEnumerable<TableNote> Of(IReadOnlyList<SampleSelection> ends, bool areProjected) =>
        ends.SelectMany(OfOneEnd)
            .Concat(ends.Count > 1 ? BetweenEnds(ends, areProjected) : [])
            .Distinct()
            .Select(TableNote.Warning);

    private static IEnumerable<string> OfOneEnd(SampleSelection end)
    {
        if (end.Basis == ColumnBasis.Guessed && end.Columns.Length > 1)
        {
            int whole = end.Columns.Count(column => Values(end, column).All(double.IsInteger));
            int decimals = end.Columns.Length - whole;
            bool wholeStandOut = decimals > 0 && whole <= Math.Max(MostLabelColumns, decimals);
            foreach (
                IGrouping<string?, int> group in end.Columns.GroupBy(column => Suspicion(end, column, wholeStandOut))
            )
            {
                if (group.Key is not null)
                {
                    string titles = NameText.List(group.Select(end.Title), ", ");
                    yield return $"{end.FileName}: the column {titles} is taken as a coordinate, "
                        + $"but looks like {group.Key}. {Advice}";
                }
            }
        }

        int[] empty =
        [
            .. Enumerable
                .Range(0, end.Table.Width)
                .Where(i => end.Roles[i] == ColumnRole.Empty && end.Names?[i] is [_, ..]),
        ];
        if (end.Basis == ColumnBasis.Guessed && empty.Length > 0)
        {
            yield return $"{end.FileName}: the column {NameText.List(empty.Select(end.Title), ", ")} "
                + "has no values, and is left out.";
        }

        if (
            end.Names is null
            && end.Table.Headings.FirstOrDefault(line => !line.IsComment) is { Cells.Length: > 1 } line
        )
        {
            yield return $"{end.FileName}: line {line.Line} is not taken as the header, "
                + $"since it has {line.Cells.Length} cells "
                + $"and the rows have {end.Table.Width}. The columns go by position.";
        }

        bool OnlyFirstIsWhole(Column column) =>
            column.Forms.HasFlag(NumberForm.Whole) && !column.LaterForms.HasFlag(NumberForm.Whole);
        if (end.Names is null && end.Columns.All(column => OnlyFirstIsWhole(end.Table.Columns[column])))
        {
            yield return $"{end.FileName}: the first row is taken as a sample, but it alone holds whole numbers. "
                + "If it is a header, give the columns names with letters.";
        }
    }

    private static IEnumerable<string> BetweenEnds(IReadOnlyList<SampleSelection> ends, bool areProjected)
    {
        SampleSelection first = ends[0];
        int[] coordinates = [.. Enumerable.Range(0, first.Columns.Length)];
        string Titles(IEnumerable<int> some) => NameText.List(some.Select(i => first.Title(first.Columns[i])), ", ");

        int[] constant = Array.FindAll(coordinates, i => ends.All(end => IsConstant(Values(end, end.Columns[i]))));

        // A column that is the same everywhere has no part in any component. Nor is it odd where other columns rest
        // at its value in most rows, as silent genes and blank pixels do.
        double Value(int i) => Values(first, first.Columns[i]).First();
        bool Differs(int i) => ends.Any(end => Values(end, end.Columns[i]).First() != Value(i));
        bool RestsAt(int i, double value) =>
            Values(first, first.Columns[i]).Count(value.Equals) > first.Rows.Length / 2;
        bool IsBackground(double value) => areProjected || coordinates.Except(constant).Any(i => RestsAt(i, value));
        HashSet<double> backgrounds = [.. constant.Select(Value).Distinct().Where(IsBackground)];
        int[] odd = Array.FindAll(constant, i => Differs(i) || !backgrounds.Contains(Value(i)));
        if (odd.Length > 0)
        {
            string remedy = first.Basis == ColumnBasis.Listed ? "If it is one, take it out of 'columns'." : Advice;
            yield return $"the column {Titles(odd)} is taken as a coordinate, but is constant within each end, "
                + $"as a label or a time would be. {remedy}";
        }

        if (
            ends.All(end =>
                end.Table == first.Table
                && end.Rows.SequenceEqual(first.Rows)
                && end.Columns.SequenceEqual(first.Columns)
            )
        )
        {
            yield return $"both ends are the same rows and columns of {first.FileName}. "
                + "If they should differ, choose each with 'where' or 'columns'.";
        }
    }

    /// <summary>What a column looks like, if not a coordinate. Whole numbers stand out only among decimals.</summary>
    private static string? Suspicion(SampleSelection end, int column, bool wholeStandOut)
    {
        string name = end.Names?[column] ?? "";
        IEnumerable<double> values = Values(end, column);
        if (ColumnRoles.IsTimeName(name) && name != "T")
        {
            return "a time";
        }

        if (StepsEvenly(values))
        {
            return "a time or a row number";
        }

        if (!values.All(double.IsInteger))
        {
            bool areFew = values.Distinct().Count() <= Math.Min(MostClusters, end.Rows.Length / 2);
            return LabelName().IsMatch(name) && areFew ? "a label such as 1.1" : null;
        }

        int distinct = values.Distinct().Count();
        if (LabelName().IsMatch(name))
        {
            return "an id or a cluster number";
        }

        if (!wholeStandOut || distinct == 1)
        {
            return null;
        }

        if (distinct == end.Rows.Length)
        {
            return "an id";
        }

        return distinct <= MostClusters ? "a cluster number" : null;
    }

    private static bool StepsEvenly(IEnumerable<double> values)
    {
        double step = values.ElementAtOrDefault(1) - values.FirstOrDefault();
        return step > 0
            && values
                .Zip(values.Skip(1))
                .All(pair => Math.Abs(pair.Second - pair.First - step) <= StepTolerance * step);
    }

    private static bool IsConstant(IEnumerable<double> values) => !values.Distinct().Skip(1).Any();

    private static IEnumerable<double> Values(SampleSelection end, int column) =>
        end.Rows.Select(row => end.Table.At(row, column));

    [GeneratedRegex(
        @"(?i:(^|[\W_])(id|idx|no|nr)\.?$|^(day|class|group|type)$)|[a-z]I[Dd]$"
            + "|(?i:cluster|leiden|louvain|label|batch|barcode|track|particle)"
    )]
    private static partial Regex LabelName();
}
