using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>Reads the arrays of an HDF5 file, each only once its stated size has passed the limits.</summary>
/// <param name="path">The file, as messages name it.</param>
internal sealed class HdfArrays(string path)
{
    /// <summary>About what a short string takes in memory, with its reference.</summary>
    private const int BytesPerText = 64;

    /// <summary>A record of named fields is read as a dictionary of boxed values, at about this much a field.</summary>
    private const int BytesPerField = 128;

    public static IH5Object? Child(IH5Object? parent, string name) =>
        parent is IH5Group group && group.LinkExists(name) ? group.Get(name) : null;

    public static string? TextAttribute(IH5Object owner, string name) =>
        owner.AttributeExists(name) ? owner.Attribute(name).Read<string>() : null;

    public static bool IsText(IH5Dataset array) =>
        array.Type.Class is H5DataTypeClass.String or H5DataTypeClass.VariableLength;

    /// <summary>h5py writes booleans as an enumeration of one byte.</summary>
    public static bool IsBoolean(IH5Dataset array) => array.Type is { Class: H5DataTypeClass.Enumerated, Size: 1 };

    public static bool IsNumeric(IH5Dataset array) =>
        array.Type.Class is H5DataTypeClass.FloatingPoint or H5DataTypeClass.FixedPoint || IsBoolean(array);

    /// <summary>All values, in row-major order.</summary>
    public double[] Numbers(IH5Dataset array)
    {
        if (!IsNumeric(array))
        {
            throw UserText.Error(path, $"{UserText.Quote(array.Name)} does not hold real numbers. Save it as floats.");
        }

        if (Count(array, sizeof(double) + array.Type.Size) == 0)
        {
            return [];
        }

        bool isSigned = array.Type.Class == H5DataTypeClass.FixedPoint && array.Type.FixedPoint.IsSigned;
        return (array.Type.Class, array.Type.Size) switch
        {
            (H5DataTypeClass.FloatingPoint, 8) => array.Read<double[]>(),
            (H5DataTypeClass.FloatingPoint, 4) => Widened<float>(array),
            (H5DataTypeClass.FloatingPoint, 2) => Widened<Half>(array),
            (_, 8) => isSigned ? Widened<long>(array) : Widened<ulong>(array),
            (_, 4) => isSigned ? Widened<int>(array) : Widened<uint>(array),
            (_, 2) => isSigned ? Widened<short>(array) : Widened<ushort>(array),
            (_, 1) => isSigned ? Widened<sbyte>(array) : Widened<byte>(array),
            _ => throw UserText.Error(path, $"{UserText.Quote(array.Name)} has an unusual type. Save it as float64."),
        };
    }

    public string[] Texts(IH5Dataset array) =>
        Count(array, BytesPerText + (long)array.Type.Size) == 0
            ? []
            : Array.ConvertAll(array.Read<string?[]>(), text => text ?? "");

    /// <summary>The records of an array with named fields.</summary>
    public Dictionary<string, object>[] Records(IH5Dataset array)
    {
        long bytesPerRecord = array.Type.Size + ((long)BytesPerField * array.Type.Compound.Members.Length);
        return Count(array, bytesPerRecord) == 0 ? [] : array.Read<Dictionary<string, object>[]>();
    }

    private static double[] Widened<T>(IH5Dataset array)
        where T : System.Numerics.INumber<T> => Array.ConvertAll(array.Read<T[]>(), double.CreateTruncating);

    /// <summary>A packed array may state any size, whatever the size of its file.</summary>
    private long Count(IH5Dataset array, long bytesEach)
    {
        // The library would fill such an array with blanks, which can take a minute.
        if (array.Space.Dimensions.Zip(array.Space.MaxDimensions).Any(axis => axis.First > axis.Second))
        {
            throw new InvalidDataException("an array is longer than its own stated limit");
        }

        double count = array.Space.Dimensions.Aggregate(1.0, (product, length) => product * length);
        Table.RequireSize(path, (long)Math.Min(count, int.MaxValue), width: 1);
        InputLimits.RequireMemory(path, (long)count * bytesEach);
        return (long)count;
    }
}
