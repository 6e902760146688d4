using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using MLBridge.Solutions;

namespace MLBridge.Runs;

/// <summary>
/// The bytes of a checkpoint, as docs/runs.md lays them out. They hold text and numbers only, so loading runs no code.
/// Every format begins with the same mark and its version and ends with a SHA-256, so that a newer file can be told
/// from a damaged one.
/// </summary>
/// <param name="Config">The text of the config that the state belongs to.</param>
/// <param name="State">What training has learnt.</param>
internal sealed record Checkpoint(string Config, SavedState State)
{
    public const int Format = 3;

    /// <summary>Networks that would need more are refused before they are trained.</summary>
    public const int MostBytes = 1 << 30;

    /// <summary>The mark and the format's version.</summary>
    private const int HeaderBytes = 12;
    private const int MostAxes = 8;

    private static ReadOnlySpan<byte> Mark => "MLBRIDGE"u8;

    /// <exception cref="InvalidDataException">The bytes are damaged.</exception>
    /// <exception cref="NotSupportedException">They are intact, but in a newer format.</exception>
    public static Checkpoint Decode(byte[] bytes)
    {
        int end = bytes.Length - SHA256.HashSizeInBytes;
        Require(end >= HeaderBytes, "it is cut short");
        Require(bytes.AsSpan().StartsWith(Mark), "it does not begin like a checkpoint");
        uint format = BinaryPrimitives.ReadUInt32LittleEndian(bytes.AsSpan(Mark.Length));
        Require(
            SHA256.HashData(bytes.AsSpan(0, end)).AsSpan().SequenceEqual(bytes.AsSpan(end)),
            "its checksum does not match" + (format > Format ? $", and it claims the newer format {format}" : "")
        );
        if (format > Format)
        {
            throw new NotSupportedException(
                $"it has checkpoint format {format}, which is newer than format {Format} of this MLBridge"
            );
        }

        Require(format >= 1, "it has no format version");
        using var reader = new BinaryReader(new MemoryStream(bytes, HeaderBytes, end - HeaderBytes));
        string config = ReadText(reader);
        Manifest? manifest = format == 1 ? null : Manifest.Parse(ReadText(reader));
        var arrays = new Dictionary<string, StateArray>();
        for (int left = ReadCount(reader, 1); left > 0; left--)
        {
            Require(arrays.TryAdd(ReadText(reader), ReadArray(reader)), "an array is there twice");
        }

        Require(Left(reader) == 0, "it goes on after its last array");
        double iteration = arrays.GetValueOrDefault("iteration")?.Values.FirstOrDefault(double.NaN) ?? double.NaN;
        Require(double.IsInteger(iteration) && iteration is >= 0 and <= int.MaxValue, "it does not say its iteration");
        return new Checkpoint(config, new SavedState(manifest, arrays));
    }

    public byte[] Encode()
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        writer.Write(Mark);

        // A state of format 1 keeps that format while it is passed between ranks, each of which upgrades it.
        writer.Write(State.Manifest is null ? 1 : Format);
        WriteText(writer, Config);
        if (State.Manifest is { } manifest)
        {
            WriteText(writer, manifest.ToJson());
        }

        writer.Write(State.Arrays.Count);

        // In the order of the names, so that equal states give equal files.
        foreach (string name in State.Arrays.Keys.Order(StringComparer.Ordinal))
        {
            WriteText(writer, name);
            WriteArray(writer, State[name]);
        }

        writer.Write(SHA256.HashData(stream.GetBuffer().AsSpan(0, (int)stream.Length)));
        return stream.ToArray();
    }

    private static void WriteText(BinaryWriter writer, string text)
    {
        writer.Write(Encoding.UTF8.GetByteCount(text));
        writer.Write(Encoding.UTF8.GetBytes(text));
    }

    private static void WriteArray(BinaryWriter writer, StateArray array)
    {
        writer.Write(array.IsSingle ? sizeof(float) : sizeof(double));
        writer.Write(array.Shape.Length);
        Array.ForEach(array.Shape, writer.Write);
        foreach (double value in array.Values)
        {
            if (array.IsSingle)
            {
                writer.Write((float)value);
            }
            else
            {
                writer.Write(value);
            }
        }
    }

    private static string ReadText(BinaryReader reader) =>
        Encoding.UTF8.GetString(reader.ReadBytes(ReadCount(reader, 1)));

    private static StateArray ReadArray(BinaryReader reader)
    {
        int width = ReadCount(reader, 0);
        int axes = ReadCount(reader, sizeof(long));
        Require(width is sizeof(float) or sizeof(double) && axes <= MostAxes, "an array is of an unknown kind");
        long[] shape = new long[axes];
        double count = 1;
        for (int axis = 0; axis < axes; axis++)
        {
            shape[axis] = reader.ReadInt64();
            count *= shape[axis];
            Require(shape[axis] is >= 0 and <= int.MaxValue, "an array has an impossible shape");
        }

        Require(count * width <= Left(reader), "an array is larger than the file");
        double[] values = new double[(int)count];
        for (int i = 0; i < values.Length; i++)
        {
            values[i] = width == sizeof(float) ? reader.ReadSingle() : reader.ReadDouble();
        }

        return new StateArray(shape, values, width == sizeof(float));
    }

    /// <summary>Reads a number of items, and checks that the file has room for them.</summary>
    private static int ReadCount(BinaryReader reader, int itemBytes)
    {
        Require(Left(reader) >= sizeof(int), "it is cut short");
        int count = reader.ReadInt32();
        Require(count >= 0 && (long)count * itemBytes <= Left(reader), "an entry is larger than the file");
        return count;
    }

    private static long Left(BinaryReader reader) => reader.BaseStream.Length - reader.BaseStream.Position;

    private static void Require(bool holds, string fault)
    {
        if (!holds)
        {
            throw new InvalidDataException(fault);
        }
    }
}
