using System.Globalization;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>The times of some rows, from a column of plain numbers or of labels that share one word.</summary>
/// <param name="Values">One for each row.</param>
/// <param name="Unit">What the labels or the header call the unit; "" if neither has one.</param>
internal sealed record RowTimes(double[] Values, string Unit)
{
    private const string Remedy =
        "Give each time as a number, or all with one word, as in day2. Or leave the row out with 'where'.";

    /// <exception cref="InputException">A cell is no time, or the cells have no one reading.</exception>
    public static RowTimes Read(Table table, int column, int[] rows)
    {
        if (rows.All(row => double.IsFinite(table.At(row, column))))
        {
            return new RowTimes(Numbers(table, column, rows), table.UnitOf(column));
        }

        string[] cells = [.. table.Texts(column)];
        Dictionary<string, TimeLabel?> labels = rows.Select(row => cells[row])
            .Distinct()
            .ToDictionary(cell => cell, TimeLabel.Parse);
        TimeLabel? LabelOf(int row) => labels[cells[row]];
        InputException Fault(int row, string cause) =>
            UserText.Error(table.Place(row), $"the time {UserText.Quote(cells[row])} {cause}. {Remedy}");

        int first = rows.First(row => !double.IsFinite(table.At(row, column)));
        string unit = LabelOf(first)?.Unit ?? "";
        foreach (int row in rows.Prepend(first).DistinctBy(row => cells[row]))
        {
            if (LabelOf(row) is null && !double.IsFinite(table.At(row, column)))
            {
                throw Fault(row, cells[row] == "" ? "is empty" : "cannot be read as one number");
            }

            if (!UnitText.Agree(LabelOf(row)?.Unit ?? "", unit))
            {
                throw Fault(row, $"has another word or unit than {UserText.Quote(cells[first])}");
            }
        }

        // Nobody writes −0, and beside D0 or D3, D-1 is the day before.
        bool areAllJoined = labels.Values.All(label => label!.HasHyphen);
        if (areAllJoined && labels.Values.All(label => label!.Number != 0))
        {
            throw Fault(first, "has a hyphen that could be a minus sign");
        }

        double Value(int row) => areAllJoined ? Math.Abs(LabelOf(row)!.Number) : LabelOf(row)!.Number;
        bool headerSaysMore = !UnitText.IsKnown(unit) && table.UnitOf(column) != "";
        return new RowTimes(Array.ConvertAll(rows, Value), headerSaysMore ? table.UnitOf(column) : unit);
    }

    /// <summary>Those of some rows that hold any time, unlike a label such as "control".</summary>
    public static int[] RowsWithTimes(Table table, int column, int[] rows)
    {
        string[] cells = [.. table.Texts(column)];
        HashSet<string> labels = [.. cells.Distinct().Where(cell => TimeLabel.Parse(cell) is not null)];
        return Array.FindAll(rows, row => double.IsFinite(table.At(row, column)) || labels.Contains(cells[row]));
    }

    private static double[] Numbers(Table table, int column, int[] rows)
    {
        double[] times = table.Take([column], table.Header?.Names, rows).Column(0);

        // An array of float32 holds 0.1 only as the nearest number of its kind.
        static double AsTyped(double time) =>
            (float)time == time && !double.IsInteger(time)
                ? double.Parse(((float)time).ToString(CultureInfo.InvariantCulture), CultureInfo.InvariantCulture)
                : time;
        return table.Columns[column].Forms == NumberForm.Unmarked ? Array.ConvertAll(times, AsTyped) : times;
    }
}
