using System.Buffers.Binary;
using System.Globalization;
using System.Numerics;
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

    /// <summary>The values of one read or write, which stay in the processor's cache.</summary>
    private const int ValuesAtOnce = 1 << 15;

    private delegate void Decoder(ReadOnlySpan<byte> littleEndian, Span<double> values);

    public static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    /// <summary>Whether a stream that can seek begins as this format does. It is left at its start.</summary>
    public static bool IsIn(Stream stream)
    {
        Span<byte> start = stackalloc byte[Magic.Length];
        int count = stream.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        stream.Position = 0;
        return start[..count].SequenceEqual(Magic);
    }

    public static Table Parse(ArraySegment<byte> bytes, string path)
    {
        using var stream = new MemoryStream(bytes.Array!, bytes.Offset, bytes.Count);
        return Read(stream, path);
    }

    /// <summary>Reads the whole of a stream that knows its length.</summary>
    public static Table Read(Stream stream, string path)
    {
        string header = Header(stream, path);
        long following = stream.Length - stream.Position;
        string type = TypePattern().Match(header).Groups[1].Value;
        Decoder decode = DecoderOf(type, path);
        (long rows, long width) = Shape(header, path);
        Match order = OrderPattern().Match(header);
        bool byColumns = order.Success ? order.Groups[1].Value == "True" : throw Damaged(path);
        int size = type[^1] - '0';
        if ((Int128)rows * width * size != following)
        {
            throw UserText.Error(
                path,
                $"its header promises {rows} × {width} numbers of {size} bytes, but {following} bytes follow. "
                    + "Save the array again, alone in its file."
            );
        }

        double[,] values = Table.Allocate(path, rows, width);
        Span<double> inFileOrder = byColumns ? new double[values.Length] : values.Flat();
        byte[] buffer = new byte[size * Math.Min(values.Length, ValuesAtOnce)];
        for (int first = 0; first < values.Length; first += ValuesAtOnce)
        {
            Span<byte> items = buffer.AsSpan(0, size * Math.Min(values.Length - first, ValuesAtOnce));
            stream.ReadExactly(items);
            if (type[0] == '>')
            {
                SwapBytes(items, size);
            }

            decode(items, inFileOrder[first..]);
        }

        if (byColumns)
        {
            FillByColumns(values, inFileOrder);
        }

        Column[] columns = [.. Enumerable.Range(0, (int)width).Select(_ => Column.OfArray((int)rows))];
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

    /// <summary>Leaves the stream at the first value.</summary>
    private static string Header(Stream stream, string path)
    {
        Span<byte> preamble = stackalloc byte[LongPreamble];
        int count = stream.ReadAtLeast(preamble, LongPreamble, throwOnEndOfStream: false);
        if (count < LongPreamble || preamble[VersionOffset] is < 1 or > 3)
        {
            throw Damaged(path);
        }

        bool isVersion1 = preamble[VersionOffset] == 1;
        stream.Position = isVersion1 ? ShortPreamble : LongPreamble;
        long length = isVersion1
            ? BinaryPrimitives.ReadUInt16LittleEndian(preamble[LengthOffset..])
            : BinaryPrimitives.ReadUInt32LittleEndian(preamble[LengthOffset..]);
        if (length > Math.Min(LongestHeader, stream.Length - stream.Position))
        {
            throw Damaged(path);
        }

        byte[] header = new byte[length];
        stream.ReadExactly(header);
        return Encoding.Latin1.GetString(header);
    }

    private static void SwapBytes(Span<byte> items, int size)
    {
        for (int first = 0; first < items.Length; first += size)
        {
            items.Slice(first, size).Reverse();
        }
    }

    private static void FillByColumns(double[,] values, ReadOnlySpan<double> byColumns)
    {
        for (int i = 0; i < byColumns.Length; i++)
        {
            (int column, int row) = Math.DivRem(i, values.GetLength(0));
            values[row, column] = byColumns[i];
        }
    }

    private static void Decode<T>(ReadOnlySpan<byte> littleEndian, Span<double> values)
        where T : unmanaged, INumberBase<T>
    {
        ReadOnlySpan<T> items = MemoryMarshal.Cast<byte, T>(littleEndian);
        for (int i = 0; i < items.Length; i++)
        {
            values[i] = double.CreateTruncating(items[i]);
        }
    }

    private static Decoder DecoderOf(string type, string path) =>
        (type is ['<' or '>' or '|' or '=', .. var code] ? code : type) switch
        {
            "f8" => Decode<double>,
            "f4" => Decode<float>,
            "f2" => Decode<Half>,
            "i8" => Decode<long>,
            "i4" => Decode<int>,
            "i2" => Decode<short>,
            "i1" => Decode<sbyte>,
            "u8" => Decode<ulong>,
            "u4" => Decode<uint>,
            "u2" => Decode<ushort>,
            "u1" or "b1" => Decode<byte>,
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
