using System.Buffers.Binary;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// NumPy's .npy format, versions 1 to 3, for arrays of real numbers. The header is matched, never evaluated.
/// </summary>
internal static partial class Npy
{
    private const int LongestHeader = 65_535;

    /// <summary>
    /// The magic is followed by two bytes of version, and by the header's length: two bytes in version 1, later four.
    /// </summary>
    private const int VersionOffset = 6;
    private const int LengthOffset = 8;
    private const int ShortPreamble = 10;
    private const int LongPreamble = 12;

    /// <summary>The header is padded so that the values start at a multiple of this.</summary>
    private const int Alignment = 64;

    /// <summary>Keeps the count of the bytes of one write within an integer.</summary>
    private const int ValuesAtOnce = 1 << 20;

    private delegate double Decoder(ReadOnlySpan<byte> littleEndian);

    public static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    public static Table Parse(ReadOnlySpan<byte> bytes, string path)
    {
        string header = Header(ref bytes, path);
        string type = TypePattern().Match(header).Groups[1].Value;
        Decoder decode = DecoderOf(type, path);
        (long rows, long width) = Shape(header, path);
        Match order = OrderPattern().Match(header);
        bool byColumns = order.Success ? order.Groups[1].Value == "True" : throw Damaged(path);
        int size = type[^1] - '0';
        if ((Int128)rows * width * size != bytes.Length)
        {
            throw UserText.Error(
                path,
                $"its header promises {rows} × {width} numbers of {size} bytes, but {bytes.Length} bytes follow. "
                    + "Save the array again, alone in its file."
            );
        }

        double[] values = Table.Allocate(path, rows, width);
        Column[] columns = [.. Enumerable.Range(0, (int)width).Select(_ => new Column())];
        Span<byte> item = stackalloc byte[size];
        for (int i = 0; i < values.Length; i++)
        {
            (int row, int column) = Math.DivRem(i, (int)width);
            bytes.Slice(size * (byColumns ? (column * (int)rows) + row : i), size).CopyTo(item);
            if (type[0] == '>')
            {
                item.Reverse();
            }

            values[i] = decode(item);
            columns[column].Note(row, "", NumberForm.Unmarked);
        }

        return new Table(path, values, (int)rows, columns);
    }

    /// <summary>Writes a 2-d array of float64.</summary>
    public static void Write(Stream stream, double[,] rows)
    {
        string header = FormattableString.Invariant(
            $"{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows.GetLength(0)}, {rows.GetLength(1)}), }}"
        );
        int valuesOffset = (((ShortPreamble + header.Length) / Alignment) + 1) * Alignment;
        header = header.PadRight(valuesOffset - ShortPreamble - 1) + "\n";
        using var writer = new BinaryWriter(stream, Encoding.ASCII, leaveOpen: true);
        writer.Write([.. Magic, 1, 0]);
        writer.Write((ushort)header.Length);
        writer.Write(Encoding.ASCII.GetBytes(header));

        // libtorch runs only on processors that are little-endian, as the header says.
        Span<double> values = rows.Flat();
        for (int first = 0; first < values.Length; first += ValuesAtOnce)
        {
            writer.Write(MemoryMarshal.AsBytes(values.Slice(first, Math.Min(ValuesAtOnce, values.Length - first))));
        }
    }

    private static string Header(ref ReadOnlySpan<byte> bytes, string path)
    {
        if (bytes.Length < LongPreamble || bytes[VersionOffset] is < 1 or > 3)
        {
            throw Damaged(path);
        }

        bool isVersion1 = bytes[VersionOffset] == 1;
        int start = isVersion1 ? ShortPreamble : LongPreamble;
        long length = isVersion1
            ? BinaryPrimitives.ReadUInt16LittleEndian(bytes[LengthOffset..])
            : BinaryPrimitives.ReadUInt32LittleEndian(bytes[LengthOffset..]);
        if (length > Math.Min(LongestHeader, bytes.Length - start))
        {
            throw Damaged(path);
        }

        string header = Encoding.Latin1.GetString(bytes.Slice(start, (int)length));
        bytes = bytes[(start + (int)length)..];
        return header;
    }

    private static Decoder DecoderOf(string type, string path) =>
        (type is ['<' or '>' or '|' or '=', .. var code] ? code : type) switch
        {
            "f8" => BinaryPrimitives.ReadDoubleLittleEndian,
            "f4" => item => BinaryPrimitives.ReadSingleLittleEndian(item),
            "f2" => item => (double)BinaryPrimitives.ReadHalfLittleEndian(item),
            "i8" => item => BinaryPrimitives.ReadInt64LittleEndian(item),
            "i4" => item => BinaryPrimitives.ReadInt32LittleEndian(item),
            "i2" => item => BinaryPrimitives.ReadInt16LittleEndian(item),
            "i1" => item => (sbyte)item[0],
            "u8" => item => BinaryPrimitives.ReadUInt64LittleEndian(item),
            "u4" => item => BinaryPrimitives.ReadUInt32LittleEndian(item),
            "u2" => item => BinaryPrimitives.ReadUInt16LittleEndian(item),
            "u1" or "b1" => item => item[0],
            "" => throw Damaged(path),
            "[" => throw UserText.Error(
                path,
                "it holds records with named fields. Save a plain 2-d array, as from numpy.column_stack."
            ),
            ['O', ..] => throw UserText.Error(
                path,
                "it holds pickled Python objects, which could run code when read. Save array.astype(float) instead."
            ),
            _ => throw UserText.Error(
                path,
                $"its values have the type {UserText.Quote(type)}. Save them as float32 or float64."
            ),
        };

    private static (long Rows, long Width) Shape(string header, string path)
    {
        Match match = ShapePattern().Match(header);
        long[] shape = match.Success
            ? [.. match.Groups[1].Captures.Select(size => long.Parse(size.Value, CultureInfo.InvariantCulture))]
            : throw Damaged(path);
        return shape switch
        {
            [> 0] => (shape[0], 1),
            [> 0, > 0] => (shape[0], shape[1]),
            _ => throw UserText.Error(
                path,
                $"the array has the shape ({string.Join(", ", shape.Take(8))}). Give a 2-d array with one point a row."
            ),
        };
    }

    private static InputException Damaged(string path) =>
        UserText.Error(
            path,
            "its .npy header is damaged, or of an unknown version. Save the array again with numpy.save."
        );

    [GeneratedRegex("""['"]descr['"] *: *(?:['"]([^'"]+)['"]|(?<1>\[))""")]
    private static partial Regex TypePattern();

    [GeneratedRegex("""['"]fortran_order['"] *: *(True|False)""")]
    private static partial Regex OrderPattern();

    [GeneratedRegex("""['"]shape['"] *: *\((?> *([0-9]{1,15})(?![0-9])L? *,?)* *\)""")]
    private static partial Regex ShapePattern();
}
