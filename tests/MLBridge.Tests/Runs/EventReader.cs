using System.Text;

namespace MLBridge.Tests.Runs;

/// <summary>A protobuf message, read from the wire format alone.</summary>
internal sealed class Wire
{
    private readonly List<(int Field, ulong Number, byte[] Bytes)> fields = [];

    public Wire(byte[] bytes)
    {
        using var reader = new BinaryReader(new MemoryStream(bytes));
        while (reader.BaseStream.Position < bytes.Length)
        {
            int key = reader.Read7BitEncodedInt();
            fields.Add(
                (key & 7) switch
                {
                    0 => (key >> 3, (ulong)reader.Read7BitEncodedInt64(), []),
                    1 => (key >> 3, reader.ReadUInt64(), []),
                    2 => (key >> 3, 0, reader.ReadBytes(reader.Read7BitEncodedInt())),
                    5 => (key >> 3, reader.ReadUInt32(), []),
                    _ => throw new InvalidDataException("unknown wire type"),
                }
            );
        }
    }

    public Wire this[int field] => new(Bytes(field));

    public bool Has(int field) => fields.Exists(entry => entry.Field == field);

    public long Integer(int field) => (long)fields.Find(entry => entry.Field == field).Number;

    public double Double(int field) => BitConverter.Int64BitsToDouble(Integer(field));

    public float Float(int field) => BitConverter.UInt32BitsToSingle((uint)Integer(field));

    public byte[] Bytes(int field) => fields.Find(entry => entry.Field == field).Bytes ?? [];

    public string Text(int field) => Encoding.UTF8.GetString(Bytes(field));

    public double[] Doubles(int field) => [.. Bytes(field).Chunk(8).Select(chunk => BitConverter.ToDouble(chunk))];

    public IEnumerable<Wire> All(int field) =>
        fields.Where(entry => entry.Field == field).Select(entry => new Wire(entry.Bytes));
}

/// <summary>Reads event files by TensorBoard's rules, and shares no code with the writer.</summary>
internal static class EventReader
{
    /// <summary>The summary values that TensorBoard would show, in the order in which it would draw them.</summary>
    public static List<(long Step, string Tag, Wire Value)> Read(string folder)
    {
        var shown = new List<(long Step, string Tag, Wire Value)>();
        bool started = false;
        foreach (string file in Directory.GetFiles(folder, "*tfevents*").Order(StringComparer.Ordinal))
        {
            List<Wire> events = Records(file);
            Assert.All(events.Take(1), first => Assert.Equal("brain.Event:2", first.Text(3)));
            foreach (Wire entry in events)
            {
                Assert.InRange(entry.Double(1), 1.7e9, DateTimeOffset.UtcNow.ToUnixTimeSeconds() + 1);
                if (entry[7].Integer(1) == 1)
                {
                    shown.RemoveAll(earlier => started && earlier.Step >= entry.Integer(2));
                    started = true;
                }

                shown.AddRange(entry[5].All(1).Select(value => (entry.Integer(2), value.Text(1), value)));
            }
        }

        return shown;
    }

    public static uint Crc32C(byte[] bytes)
    {
        uint crc = 0xFFFFFFFF;
        foreach (byte next in bytes)
        {
            crc ^= next;
            for (int bit = 0; bit < 8; bit++)
            {
                crc = (crc >> 1) ^ ((crc & 1) * 0x82F63B78);
            }
        }

        return ~crc;
    }

    private static uint Masked(byte[] bytes) => ((Crc32C(bytes) >> 15) | (Crc32C(bytes) << 17)) + 0xA282EAD8;

    private static List<Wire> Records(string file)
    {
        using var reader = new BinaryReader(new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite));
        var records = new List<Wire>();
        long Left() => reader.BaseStream.Length - reader.BaseStream.Position;
        while (Left() >= 12)
        {
            byte[] length = reader.ReadBytes(8);
            Assert.Equal(Masked(length), reader.ReadUInt32());
            if (Left() < BitConverter.ToInt64(length) + 4)
            {
                break;
            }

            byte[] data = reader.ReadBytes((int)BitConverter.ToInt64(length));
            Assert.Equal(Masked(data), reader.ReadUInt32());
            records.Add(new Wire(data));
        }

        return records;
    }
}
