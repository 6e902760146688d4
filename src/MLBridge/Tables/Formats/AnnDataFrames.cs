using System.Globalization;
using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>A column of one of AnnData's data frames.</summary>
/// <param name="Name">Its name.</param>
/// <param name="Cells">Its values as a text table would hold them, with "" for a missing one.</param>
internal sealed record FrameColumn(string Name, string[] Cells);

/// <summary>
/// Reads AnnData's data frames, such as <c>obs</c>. Up to anndata 0.6 a frame is an array of records, with its
/// categories in <c>uns</c>. In 0.7 it is a group of columns, with their categories in <c>__categories</c>. Since 0.8
/// a categorical column is a group of its own.
/// </summary>
internal sealed class AnnDataFrames(IH5Group root, HdfArrays arrays)
{
    private const string IndexName = "index";

    /// <summary>The index, and then the columns. One of a kind that no table can hold is left out.</summary>
    public FrameColumn[] Read(IH5Object frame) =>
        frame is IH5Dataset records ? OfRecords(records) : [.. OfGroup((IH5Group)frame)];

    /// <summary>The names of the rows.</summary>
    public string[] Index(IH5Object frame) =>
        (frame is IH5Dataset records ? OfRecords(records) : OfGroup((IH5Group)frame)).First().Cells;

    private static string[] Decoded(IEnumerable<double> codes, string[] categories) =>
        [.. codes.Select(code => code < 0 ? "" : categories[(int)code])];

    private static string Text(object? value) => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "";

    private IEnumerable<FrameColumn> OfGroup(IH5Group frame)
    {
        string index = HdfArrays.TextAttribute(frame, "_index") ?? "_index";
        yield return new FrameColumn(index == "_index" ? IndexName : index, Cells(frame.Get(index))!);

        // An empty list of names is saved as an array of floats.
        IH5Attribute order = frame.Attribute("column-order");
        bool hasColumns = order.Type.Class != H5DataTypeClass.FloatingPoint && order.Space.Dimensions is [> 0];
        foreach (string name in hasColumns ? order.Read<string[]>().Except([index]) : [])
        {
            IH5Object column = frame.Get(name);
            string[]? cells = HdfArrays.Child(HdfArrays.Child(frame, "__categories"), name) is { } categories
                ? Decoded(arrays.Numbers((IH5Dataset)column), Cells(categories)!)
                : Cells(column);
            if (cells is not null)
            {
                yield return new FrameColumn(name, cells);
            }
        }
    }

    private string[]? Cells(IH5Object column)
    {
        if (column is IH5Dataset array)
        {
            return HdfArrays.IsText(array) ? arrays.Texts(array) : NumberCells(array);
        }

        if (HdfArrays.Child(column, "codes") is IH5Dataset codes)
        {
            return Decoded(arrays.Numbers(codes), Cells(HdfArrays.Child(column, "categories")!)!);
        }

        if (HdfArrays.Child(column, "mask") is IH5Dataset mask && Cells(HdfArrays.Child(column, "values")!) is { } all)
        {
            return [.. all.Zip(arrays.Numbers(mask), (cell, isMissing) => isMissing == 0 ? cell : "")];
        }

        return null;
    }

    private string[]? NumberCells(IH5Dataset array)
    {
        if (!HdfArrays.IsNumeric(array) || array.Space.Rank != 1)
        {
            return null;
        }

        // Reading the numbers also checks the array's size.
        double[] numbers = arrays.Numbers(array);
        return array.Type switch
        {
            _ when HdfArrays.IsBoolean(array) => Array.ConvertAll(numbers, flag => Text(flag != 0)),
            { Class: H5DataTypeClass.FloatingPoint, Size: 4 } => Array.ConvertAll(numbers, value => Text((float)value)),

            // An id may have more digits than a double holds.
            { Class: H5DataTypeClass.FixedPoint, Size: 8 } when numbers.Length > 0 => array.Type.FixedPoint.IsSigned
                ? Array.ConvertAll(array.Read<long[]>(), value => Text(value))
                : Array.ConvertAll(array.Read<ulong[]>(), value => Text(value)),
            _ => Array.ConvertAll(numbers, NumberText.Format),
        };
    }

    private FrameColumn[] OfRecords(IH5Dataset frame)
    {
        Dictionary<string, object>[] records = arrays.Records(frame);
        string[] CellsOf(string name, IH5DataType type)
        {
            IEnumerable<object> values = records.Select(record => record[name]);
            IEnumerable<double> numbers = values.Select(value => Convert.ToDouble(value, CultureInfo.InvariantCulture));
            if (HdfArrays.Child(HdfArrays.Child(root, "uns"), name + "_categories") is { } categories)
            {
                return Decoded(numbers, Cells(categories)!);
            }

            bool isBoolean = type.Class == H5DataTypeClass.Enumerated;
            return isBoolean ? [.. numbers.Select(flag => Text(flag != 0))] : [.. values.Select(Text)];
        }

        return
        [
            .. frame.Type.Compound.Members.Select(part => new FrameColumn(part.Name, CellsOf(part.Name, part.Type))),
        ];
    }
}
