using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>The columns that say something of each sample, beside its position.</summary>
internal sealed partial record SampleSelection
{
    public int? IdColumn { get; private init; }

    public int? WeightColumn { get; private init; }

    public int? TimeColumn { get; private init; }

    /// <summary>The ids of the rows taken, as they were written; null if there are none.</summary>
    /// <exception cref="InputException">One could not be decoded.</exception>
    public TextColumn? Ids()
    {
        if (IdColumn is not { } column)
        {
            return null;
        }

        string[] all = [.. Table.Texts(column)];
        var ids = new TextColumn(NameOf(column) ?? "id", Array.ConvertAll(Rows, row => all[row]));
        return ids.Cells.Prepend(ids.Name).FirstOrDefault(Undecoded.IsIn) is { } garbled
            ? throw UserText.Error(Table.Path, $"{UserText.Quote(garbled)} in the column of ids cannot be read.")
            : ids;
    }

    /// <summary>The weights of the rows taken; null if there are none.</summary>
    /// <exception cref="InputException">One is missing or below 0.</exception>
    public double[]? Weights()
    {
        const string Remedy = "Give a weight of 0 or more, and not its logarithm.";
        if (WeightColumn is not { } column)
        {
            return null;
        }

        double[] weights = Table.Take([column], Names, Rows, Remedy).Flat().ToArray();
        int wrong = Array.FindIndex(weights, weight => weight < 0);
        return wrong < 0
            ? weights
            : throw UserText.Error(
                Table.Place(Rows[wrong]),
                $"the weight is {NumberText.Format(weights[wrong])}. {Remedy}"
            );
    }

    /// <summary>The times of the rows taken.</summary>
    /// <inheritdoc cref="RowTimes.Read" path="/exception"/>
    public double[] Times() => RowTimes.Read(Table, TimeColumn!.Value, Rows).Values;

    /// <summary>How some matched selections were read. Where they differ, the first that says counts.</summary>
    public static SampleLayout LayoutOf(IReadOnlyList<SampleSelection> selections)
    {
        string? First(Func<SampleSelection, string?> name) =>
            selections.Select(name).FirstOrDefault(found => found is not null);
        return new SampleLayout
        {
            Columns = selections
                .Select(selection => selection.CoordinateNames)
                .FirstOrDefault(names => names?.All(NameText.IsPosition) == false),
            Units = StatedUnits.Of(selections),
            Obsm = First(selection => selection.Table.MatrixWidth > 0 ? selection.Choice.Part : null),
            Layer = First(selection => selection.Choice.Layer),
            Id = First(selection => selection.NameOf(selection.IdColumn)),
            Weight = First(selection => selection.NameOf(selection.WeightColumn)),
            Time = First(selection => selection.NameOf(selection.TimeColumn)),
            TimeUnit = First(selection => selection.TimeUnit()),
        };
    }

    private string? TimeUnit() =>
        TimeColumn is { } column && RowTimes.Read(Table, column, Rows).Unit is [_, ..] unit ? unit : null;

    private string? NameOf(int? column) =>
        column is { } known && Names?[known] is [_, ..] name ? NameText.Legible(name) : null;
}
