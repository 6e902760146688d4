using MLBridge.Platform;
using MLBridge.Text;
using PureHDF;
using PureHDF.Selections;
using PureHDF.VOL.Native;

namespace MLBridge.Tables;

/// <summary>An array of an open HDF5 file. A part is read only once its stated size has passed the limits.</summary>
internal sealed class HdfArray
{
    /// <summary>About what a short string takes in memory, with its reference.</summary>
    private const int BytesPerText = 64;

    /// <summary>A record of named fields is read as a dictionary of boxed values, at about this much a field.</summary>
    private const int BytesPerField = 128;

    /// <summary>A chunk is held packed, unpacked and unshuffled.</summary>
    private const int CopiesOfAChunk = 3;

    private readonly NativeDataset array;
    private readonly string path;

    /// <summary>Keeps the latest chunk whatever its size, so that consecutive parts unpack each chunk once.</summary>
    private readonly H5DatasetAccess access = new(ChunkCache: new SimpleReadingChunkCache(1, ulong.MaxValue));

    /// <param name="stored">The array.</param>
    /// <param name="path">Its file, as messages name it.</param>
    public HdfArray(IH5Object stored, string path)
    {
        array = (NativeDataset)stored;
        this.path = path;
        Shape = Array.ConvertAll(array.Space.Dimensions, length => checked((long)length));

        // The library would fill such an array with blanks, which can take a minute.
        if (array.Space.Dimensions.Zip(array.Space.MaxDimensions).Any(axis => axis.First > axis.Second))
        {
            throw new InvalidDataException("an array is longer than its own stated limit");
        }

        if (array.Layout.Class == H5DataLayoutClass.Chunked)
        {
            Chunk = Array.ConvertAll(array.Layout.Chunks[..Shape.Length], length => (long)length);
            RequireRoom(Chunk, CopiesOfAChunk * (long)Type.Size);
        }
    }

    public long[] Shape { get; }

    /// <summary>The shape of the pieces in which it is packed; null if it lies in one plain run.</summary>
    public long[]? Chunk { get; }

    public IH5DataType Type => array.Type;

    public bool IsText => Type.Class is H5DataTypeClass.String or H5DataTypeClass.VariableLength;

    /// <summary>h5py writes booleans as an enumeration of one byte.</summary>
    public bool IsBoolean => Type is { Class: H5DataTypeClass.Enumerated, Size: 1 };

    public bool IsNumeric => Type.Class is H5DataTypeClass.FloatingPoint or H5DataTypeClass.FixedPoint || IsBoolean;

    /// <summary>All values, in row-major order.</summary>
    public double[] Numbers() => Numbers(new long[Shape.Length], Shape);

    /// <summary>The values of a block, in row-major order.</summary>
    public double[] Numbers(long[] starts, long[] counts)
    {
        if (!IsNumeric)
        {
            throw UserText.Error(path, $"{UserText.Quote(array.Name)} does not hold real numbers. Save it as floats.");
        }

        double[] Widened<T>()
            where T : System.Numerics.INumber<T> =>
            Array.ConvertAll(Read<T>(starts, counts, sizeof(double)), double.CreateTruncating);

        bool isSigned = Type.Class == H5DataTypeClass.FixedPoint && Type.FixedPoint.IsSigned;
        return (Type.Class, Type.Size) switch
        {
            (H5DataTypeClass.FloatingPoint, 8) => Read<double>(starts, counts, 0),
            (H5DataTypeClass.FloatingPoint, 4) => Widened<float>(),
            (H5DataTypeClass.FloatingPoint, 2) => Widened<Half>(),
            (_, 8) => isSigned ? Widened<long>() : Widened<ulong>(),
            (_, 4) => isSigned ? Widened<int>() : Widened<uint>(),
            (_, 2) => isSigned ? Widened<short>() : Widened<ushort>(),
            (_, 1) => isSigned ? Widened<sbyte>() : Widened<byte>(),
            _ => throw UserText.Error(path, $"{UserText.Quote(array.Name)} has an unusual type. Save it as float64."),
        };
    }

    /// <summary>All values, which must be stored as this type.</summary>
    public T[] Exactly<T>()
        where T : unmanaged => Read<T>(new long[Shape.Length], Shape, 0);

    public string?[] Texts() => Read<string?>(new long[Shape.Length], Shape, BytesPerText);

    /// <summary>The records of an array with named fields.</summary>
    public Dictionary<string, object>[] Records() =>
        Read<Dictionary<string, object>>(
            new long[Shape.Length],
            Shape,
            (long)BytesPerField * Type.Compound.Members.Length
        );

    private static ulong[] Unsigned(long[] numbers) => Array.ConvertAll(numbers, number => checked((ulong)number));

    private T[] Read<T>(long[] starts, long[] counts, long furtherBytesEach)
    {
        Cancellation.Check();
        if (counts.Contains(0))
        {
            return [];
        }

        RequireRoom(counts, Type.Size + furtherBytesEach);
        HyperslabSelection? block = Shape is [] ? null : new(Shape.Length, Unsigned(starts), Unsigned(counts));
        return HdfFilters.Reading(array, () => array.Read<T[]>(access, fileSelection: block));
    }

    /// <summary>A packed array may state any size, whatever the size of its file.</summary>
    private void RequireRoom(long[] shape, long bytesEach)
    {
        double count = shape.Aggregate(1.0, (product, length) => product * length);
        Table.RequireSize(path, (long)Math.Min(count, int.MaxValue), width: 1);
        InputLimits.RequireMemory(path, (long)count * bytesEach);
    }
}
