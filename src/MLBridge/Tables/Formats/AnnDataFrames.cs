using System.Globalization;
using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>The values of a column, each given as a text table would hold it, with "" for a missing one.</summary>
internal sealed record FrameCells(int Count, Func<int, string> Text)
{
    public IEnumerable<string> Texts => Enumerable.Range(0, Count).Select(Text);

    /// <summary>The number that a row's text spells, or NaN. Where it is known, it need not be parsed.</summary>
    public Func<int, double> Number { get; init; } =
        row => NumberText.Parse(Text(row), out double number) == NumberForm.None ? double.NaN : number;

    public static FrameCells Of<T>(T[] values, Func<T, string> text) => new(values.Length, row => text(values[row]));
}

/// <summary>A column of one of AnnData's data frames, which stays in the file until it is asked for.</summary>
/// <param name="Name">Its name.</param>
/// <param name="IsNumeric">Whether it is a plain array of numbers, and not text or categories.</param>
/// <param name="Read">Reads it.</param>
internal sealed record FrameColumn(string Name, bool IsNumeric, Func<FrameCells> Read);

/// <summary>
/// Reads AnnData's data frames, such as <c>obs</c>. Up to anndata 0.6 a frame is an array of records, with its
/// categories in <c>uns</c>. In 0.7 it is a group of columns, with their categories in <c>__categories</c>. Since 0.8
/// a categorical column is a group of its own.
/// </summary>
internal sealed class AnnDataFrames(HdfFile file)
{
    private const string IndexName = "index";

    /// <summary>The index, and then the columns. One of a kind that no table can hold is left out.</summary>
    /// <param name="place">The frame's path in the file.</param>
    public FrameColumn[] Columns(string place) =>
        file.Read(root => root.Get(place) is IH5Group frame ? [.. OfGroup(frame, place)] : OfRecords(root, place));

    private static string Text(object? value) => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "";

    private static FrameCells Decoded(double[] codes, FrameCells categories)
    {
        string[] labels = [.. categories.Texts];
        double[] numbers = [.. Enumerable.Range(0, labels.Length).Select(categories.Number)];
        if (!Array.TrueForAll(codes, code => code < labels.Length))
        {
            throw new InvalidDataException("a column has more categories than it lists");
        }

        return FrameCells.Of(codes, code => code < 0 ? "" : labels[(int)code]) with
        {
            Number = row => codes[row] < 0 ? double.NaN : numbers[(int)codes[row]],
        };
    }

    private static FrameCells NumberCells(HdfArray array) =>
        array.Type switch
        {
            _ when array.IsBoolean => FrameCells.Of(array.Numbers(), flag => Text(flag != 0)),
            { Class: H5DataTypeClass.FloatingPoint, Size: 4 } => FrameCells.Of(array.Exactly<float>(), x => Text(x)),

            // An id may have more digits than a double holds.
            { Class: H5DataTypeClass.FixedPoint, Size: 8 } => array.Type.FixedPoint.IsSigned
                ? FrameCells.Of(array.Exactly<long>(), value => Text(value))
                : FrameCells.Of(array.Exactly<ulong>(), value => Text(value)),
            _ => FrameCells.Of(array.Numbers(), NumberText.Format),
        };

    private HdfArray ArrayOf(IH5Object? stored) => new(stored!, file.Path);

    private IEnumerable<FrameColumn> OfGroup(IH5Group frame, string place)
    {
        string index = frame.TextAttribute("_index") ?? "_index";

        // An empty list of names is saved as an array of floats.
        IH5Attribute order = frame.Attribute("column-order");
        bool hasColumns = order.Type.Class != H5DataTypeClass.FloatingPoint && order.Space.Dimensions is [> 0];
        string[] others = hasColumns ? [.. order.Read<string[]>().Except([index])] : [];
        foreach (string name in others.Where(name => FitsATable(frame.Get(name))).Prepend(index))
        {
            bool isNumeric =
                frame.Get(name) is IH5Dataset stored
                && ArrayOf(stored) is { IsNumeric: true, IsBoolean: false }
                && frame.Child("__categories").Child(name) is null;
            FrameCells Read() => file.Read(root => Cells(root.Group(place), name));
            yield return new FrameColumn(name == "_index" ? IndexName : name, isNumeric, Read);
        }
    }

    private bool FitsATable(IH5Object? column) =>
        column is IH5Dataset
            ? ArrayOf(column) is { Shape.Length: 1 } and ({ IsText: true } or { IsNumeric: true })
            : column.Child("codes") is not null
                || (column.Child("mask") is not null && FitsATable(column.Child("values")));

    private FrameCells Cells(IH5Group frame, string name) =>
        frame.Child("__categories").Child(name) is { } categories
            ? Decoded(ArrayOf(frame.Get(name)).Numbers(), Cells(categories))
            : Cells(frame.Get(name));

    private FrameCells Cells(IH5Object column)
    {
        if (column is IH5Dataset)
        {
            HdfArray array = ArrayOf(column);
            return array.IsText ? FrameCells.Of(array.Texts(), text => text ?? "") : NumberCells(array);
        }

        if (column.Child("codes") is { } codes)
        {
            return Decoded(ArrayOf(codes).Numbers(), Cells(column.Child("categories")!));
        }

        FrameCells all = Cells(column.Child("values")!);
        double[] isMissing = ArrayOf(column.Child("mask")).Numbers();
        return isMissing.Length == all.Count
            ? new FrameCells(all.Count, row => isMissing[row] == 0 ? all.Text(row) : "")
            : throw new InvalidDataException("a column and its mask differ in length");
    }

    /// <summary>Records can only be read whole, so their columns are kept.</summary>
    private FrameColumn[] OfRecords(IH5Group root, string place)
    {
        HdfArray frame = ArrayOf(root.Get(place));
        Dictionary<string, object>[] records = frame.Records();
        FrameColumn ColumnOf(string name, IH5DataType type)
        {
            object[] values = Array.ConvertAll(records, record => record[name]);
            double[] Numbers() =>
                Array.ConvertAll(values, value => Convert.ToDouble(value, CultureInfo.InvariantCulture));
            FrameCells cells = root.Child("uns").Child(name + "_categories") switch
            {
                { } categories => Decoded(Numbers(), Cells(categories)),
                _ when type.Class == H5DataTypeClass.Enumerated => FrameCells.Of(Numbers(), flag => Text(flag != 0)),
                _ => FrameCells.Of(values, Text),
            };
            return new FrameColumn(name, IsNumeric: false, () => cells);
        }

        return [.. frame.Type.Compound.Members.Select(part => ColumnOf(part.Name, part.Type))];
    }
}
