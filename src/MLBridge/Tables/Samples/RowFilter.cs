using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Applies <c>where</c> to one column. A value finds the label that is spelt as it is. Only where there is none does it
/// find another spelling, as 2 finds 2.0, and only if there is just one. So 1.1 and 1.10 are never taken as one.
/// </summary>
internal sealed class RowFilter
{
    /// <summary>Longer ids may differ, and yet be one double.</summary>
    private const double LargestExactWhole = 9e15;

    private readonly Table table;
    private readonly int column;
    private readonly RowCondition condition;
    private readonly bool holdsTimes;
    private readonly bool hasDecimalCommas;
    private readonly ILookup<string, int> rowsOfLabel;

    /// <param name="table">The table.</param>
    /// <param name="column">The column that the condition names.</param>
    /// <param name="condition">What the user asked for.</param>
    /// <param name="holdsTimes">Whether the column is known to hold times, of which all spellings count.</param>
    /// <exception cref="InputException">A value finds no label, and so is most likely a slip, or several.</exception>
    public RowFilter(Table table, int column, RowCondition condition, bool holdsTimes)
    {
        this.table = table;
        this.column = column;
        this.condition = condition;
        this.holdsTimes = holdsTimes;
        hasDecimalCommas = holdsTimes || OthersShowDecimalCommas();
        rowsOfLabel = table.Texts(column).Index().ToLookup(cell => cell.Item, cell => cell.Index);
        Condition = IsOneLabel() ? new RowCondition(condition.Column, [condition.Unsplit!]) : condition;
        Taken = [.. Condition.Values.SelectMany(Find)];
    }

    /// <summary>The condition as it was understood.</summary>
    public RowCondition Condition { get; }

    private HashSet<string> Taken { get; }

    private IEnumerable<string> Labels => rowsOfLabel.Select(rows => rows.Key);

    private ILookup<double?, string> LabelsOfNumber => field ??= Labels.ToLookup(NumberOf);

    /// <summary>Those of some rows that meet the condition.</summary>
    public int[] Apply(int[] rows)
    {
        HashSet<int> kept = [.. Taken.SelectMany(label => rowsOfLabel[label])];
        return Array.FindAll(rows, kept.Contains);
    }

    /// <summary>Tells where it matters whether the cells are labels or numbers.</summary>
    public IEnumerable<TableNote> Warnings()
    {
        string place = $"{Path.GetFileName(table.Path)}: in the column {UserText.Quote(condition.Column)},";
        foreach (string value in holdsTimes ? [] : Condition.Values)
        {
            string[] alike = NumberOf(value) is { } number ? [.. LabelsOfNumber[number]] : [];
            if (alike.Except(Taken).FirstOrDefault() is { } other)
            {
                yield return TableNote.Warning(
                    $"{place} {UserText.Quote(other)} is another label than {UserText.Quote(value)}, and is left out. "
                        + "If they mean the same, give both."
                );
            }
            else if (alike is [var only] && MayBeAnotherSubCluster(value, only))
            {
                yield return TableNote.Warning(
                    $"{place} no row has {UserText.Quote(value)}, so {UserText.Quote(only)} is taken, which is the "
                        + "same number. If it is another label, check the spelling."
                );
            }
        }
    }

    /// <summary>Only then could 3,1 be a number. In any other table it is a label.</summary>
    private bool OthersShowDecimalCommas()
    {
        bool anyHasCommas = table
            .Columns.Where((_, i) => i != column)
            .Any(other => other.Forms.HasFlag(NumberForm.Comma));
        return table.MatrixWidth == 0 && !table.HasDecimalPoints && (anyHasCommas || table.Separator == ';');
    }

    /// <summary>Whether the values are the parts of one label, as in <c>group=3,1</c>.</summary>
    private bool IsOneLabel()
    {
        if (condition.Unsplit is not { } whole || !rowsOfLabel.Contains(whole))
        {
            return false;
        }

        string parts = string.Join(',', condition.Values.Select(value => $"\"{value}\""));
        return condition.Values.All(rowsOfLabel.Contains)
            ? throw Error(
                $"{UserText.Quote(whole)} could be one label or several",
                $"Write \"{whole}\" or {parts}, in quotes that the shell passes on."
            )
            : true;
    }

    private string[] Find(string value)
    {
        if (Undecoded.IsIn(value))
        {
            throw Error($"{UserText.Quote(value)} could be any of several labels", Undecoded.Advice);
        }

        bool isLabel = rowsOfLabel.Contains(value);
        string[] found = isLabel && !holdsTimes ? [value] : OtherSpellings(value);
        if (found.Length > 1 && !holdsTimes)
        {
            throw Error(
                $"{UserText.Quote(value)} could mean {NameText.List(found, " or ")}",
                "Give one as it is spelt."
            );
        }

        bool hasCommas = Labels.Any(label => label.Contains(','));
        string advice = "Give one of these in 'where'" + (hasCommas ? ", in double quotes if it has a comma." : ".");
        return found is [_, ..]
            ? found
            : throw Error(
                $"no row has {UserText.Quote(value)}",
                $"It holds {NameText.List(Labels, hasCommas ? "; " : ", ")}. {advice}{Undecoded.AdviceOn(Labels)}"
            );
    }

    private string[] OtherSpellings(string value)
    {
        if (holdsTimes && TimeLabel.Parse(value) is { } time)
        {
            return [.. Labels.Where(label => time.IsSameAs(TimeLabel.Parse(label)))];
        }

        if (NumberOf(value) is not { } number)
        {
            // R writes TRUE, pandas True and YAML true.
            return [.. Labels.Where(label => label.Equals(value, StringComparison.OrdinalIgnoreCase))];
        }

        // An array of float32 holds 0.1 only as the nearest number of its kind.
        double held = LabelsOfNumber.Contains(number) || double.IsInteger(number) ? number : (float)number;
        return LabelsOfNumber.Contains(held) ? [.. LabelsOfNumber[held]] : LabelsOfTime(number);
    }

    /// <summary>The labels such as day2 that stand for a time, if the column is one of times.</summary>
    private string[] LabelsOfTime(double time)
    {
        int[] rows = RowTimes.RowsWithTimes(table, column, [.. rowsOfLabel.Select(rows => rows.First())]);
        try
        {
            double[] times = RowTimes.Read(table, column, rows).Values;
            HashSet<int> found = [.. rows.Where((_, i) => times[i] == time)];
            bool HasWord(string label) => TimeLabel.Parse(label) is not null;
            return [.. Labels.Where(label => found.Contains(rowsOfLabel[label].First()) && HasWord(label))];
        }
        catch (InputException) when (!holdsTimes)
        {
            return [];
        }
    }

    private double? NumberOf(string label)
    {
        bool isNumber = NumberText.Parse(label, out double number) != NumberForm.None && double.IsFinite(number);
        bool mayBeRounded = Math.Abs(number) > LargestExactWhole && label.All(char.IsAsciiDigit);
        return isNumber && !mayBeRounded && (hasDecimalCommas || !label.Contains(',')) ? number : null;
    }

    /// <summary>As 1.10 is beside 1.1, unless its last 0 fills it up to the decimals that all cells have.</summary>
    private bool MayBeAnotherSubCluster(string value, string label)
    {
        static int Decimals(string text) => text.Length - text.AsSpan().IndexOfAny('.', ',');
        bool differInZeros = value != label && value.TrimEnd('0') == label.TrimEnd('0');
        bool isFilled = label.Length > value.Length && Labels.All(other => Decimals(other) == Decimals(label));
        return differInZeros && !isFilled && !double.IsInteger(NumberOf(value)!.Value);
    }

    private InputException Error(string fault, string advice) =>
        UserText.Error(table.Path, $"{fault} in the column {UserText.Quote(condition.Column)}. {advice}");
}
