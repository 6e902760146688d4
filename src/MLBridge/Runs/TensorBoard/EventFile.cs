using System.Buffers.Binary;
using System.Globalization;
using System.Numerics;
using Google.Protobuf;
using MLBridge.Tables;
using Tensorboard;

namespace MLBridge.Runs;

/// <summary>
/// One file of TensorBoard events. Each record goes to the system in a single write, so TensorBoard can follow a run
/// live, and a kill loses nothing that was logged before it.
/// </summary>
internal sealed class EventFile : IDisposable
{
    private const string Prefix = RunLayout.EventPrefix;
    private const int Buckets = 30;
    private const int RgbaColourSpace = 4;

    /// <summary>A record is its length, a checksum of that, its data, and a checksum of those.</summary>
    private const int LengthBytes = sizeof(long);
    private const int ChecksumBytes = sizeof(uint);
    private const int DataAt = LengthBytes + ChecksumBytes;

    private readonly FileStream stream;

    /// <param name="folder">Where the run's event files are.</param>
    /// <param name="firstStep">
    /// TensorBoard forgets what earlier files say from this step on, so a resumed curve does not double back.
    /// </param>
    public EventFile(string folder, long firstStep)
        : this(NextPath(folder, FormattableString.Invariant($"{Environment.ProcessId}.0")))
    {
        // Also in a run's first file, because TensorBoard ignores the first start that it sees.
        var start = new SessionLog { Status = SessionLog.Types.SessionStatus.Start };
        Write(new Event { Step = firstStep, SessionLog = start });
    }

    private EventFile(string path)
    {
        stream = new FileStream(path, FileMode.CreateNew, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
        Write(new Event { FileVersion = "brain.Event:2" });
    }

    /// <summary>
    /// A file for the report on a step. It takes the place of any earlier report on that step, but under a new name,
    /// since a running TensorBoard never reads a file again. The earlier file is emptied and not deleted, since
    /// TensorBoard's Python loader would wait for it for ever.
    /// </summary>
    public static EventFile ForReport(string folder, long step)
    {
        string ending = FormattableString.Invariant($"report.{step}");
        string path = NextPath(folder, ending);
        foreach (string earlier in Directory.GetFiles(folder, $"{Prefix}*.{ending}"))
        {
            new FileStream(earlier, FileMode.Truncate, FileAccess.Write, FileShare.ReadWrite).Dispose();
        }

        return new EventFile(path);
    }

    /// <summary>The settings by which the HParams view compares runs.</summary>
    public void Settings(IEnumerable<ConfigValue> settings)
    {
        var plugin = new SummaryMetadata.Types.PluginData
        {
            PluginName = "hparams",
            Content = PluginMessages.SessionStart(settings),
        };
        var value = new Summary.Types.Value
        {
            Tag = "_hparams_/session_start_info",
            Metadata = new SummaryMetadata { PluginData = plugin },
        };
        Write(0, value);
    }

    /// <summary>Values that are not finite are left out.</summary>
    public void Scalars(long step, params ReadOnlySpan<(string Tag, double Value)> scalars)
    {
        var summary = new Summary();
        foreach ((string tag, double value) in scalars)
        {
            if (double.IsFinite(value))
            {
                summary.Value.Add(new Summary.Types.Value { Tag = tag, SimpleValue = (float)value });
            }
        }

        Write(new Event { Step = step, Summary = summary });
    }

    public void Histogram(long step, string tag, double[] values)
    {
        values = Array.FindAll(values, double.IsFinite);
        if (values.Length == 0)
        {
            return;
        }

        var histogram = new HistogramProto
        {
            Min = values.Min(),
            Max = values.Max(),
            Num = values.Length,
        };
        double width = (histogram.Max - histogram.Min) / Buckets;
        double[] counts = new double[width > 0 ? Buckets : 1];
        foreach (double value in values)
        {
            counts[width > 0 ? Math.Min((int)((value - histogram.Min) / width), Buckets - 1) : 0]++;
            histogram.Sum += value;
            histogram.SumSquares += value * value;
        }

        for (int i = 0; i < counts.Length; i++)
        {
            histogram.Bucket.Add(counts[i]);
            histogram.BucketLimit.Add(i == counts.Length - 1 ? histogram.Max : histogram.Min + ((i + 1) * width));
        }

        Write(step, new Summary.Types.Value { Tag = tag, Histo = histogram });
    }

    /// <summary>TensorBoard renders Markdown, so the text is an indented block, which nothing can close.</summary>
    public void Text(long step, string tag, string text) =>
        Write(
            step,
            new Summary.Types.Value
            {
                Tag = tag,
                Metadata = new SummaryMetadata
                {
                    PluginData = new SummaryMetadata.Types.PluginData { PluginName = "text" },
                },
                Tensor = new TensorProto
                {
                    Dtype = DataType.DtString,
                    TensorShape = new TensorShapeProto(),
                    StringVal = { ByteString.CopyFromUtf8("    " + text.TrimEnd().ReplaceLineEndings("\n    ")) },
                },
            }
        );

    public void Image(long step, string tag, byte[] png, int width, int height) =>
        Write(
            step,
            new Summary.Types.Value
            {
                Tag = tag,
                Image = new Summary.Types.Image
                {
                    Width = width,
                    Height = height,
                    Colorspace = RgbaColourSpace,
                    EncodedImageString = ByteString.CopyFrom(png),
                },
            }
        );

    public void Dispose() => stream.Dispose();

    /// <summary>
    /// Files are read in the order of their names, even after two starts in a second or a clock set back.
    /// </summary>
    private static string NextPath(string folder, string ending)
    {
        Directory.CreateDirectory(folder);
        long seconds = Directory
            .EnumerateFiles(folder, Prefix + "*")
            .Select(file => Seconds(file) + 1)
            .Append(DateTimeOffset.UtcNow.ToUnixTimeSeconds())
            .Max();
        return Path.Combine(folder, FormattableString.Invariant($"{Prefix}{seconds}.mlbridge.{ending}"));
    }

    private static long Seconds(string file) =>
        uint.TryParse(
            Path.GetFileName(file)[Prefix.Length..].Split('.')[0],
            NumberStyles.None,
            CultureInfo.InvariantCulture,
            out uint seconds
        )
            ? seconds
            : 0;

    /// <summary>CRC-32C, rotated and shifted as the TFRecord format asks.</summary>
    private static uint Checksum(ReadOnlySpan<byte> bytes)
    {
        uint crc = uint.MaxValue;
        foreach (byte next in bytes)
        {
            crc = BitOperations.Crc32C(crc, next);
        }

        return BitOperations.RotateRight(~crc, 15) + 0xa282ead8;
    }

    private void Write(long step, Summary.Types.Value value) =>
        Write(
            new Event
            {
                Step = step,
                Summary = new Summary { Value = { value } },
            }
        );

    private void Write(Event entry)
    {
        entry.WallTime = (DateTime.UtcNow - DateTime.UnixEpoch).TotalSeconds;
        int length = entry.CalculateSize();
        Span<byte> record = new byte[DataAt + length + ChecksumBytes];
        BinaryPrimitives.WriteInt64LittleEndian(record, length);
        BinaryPrimitives.WriteUInt32LittleEndian(record[LengthBytes..], Checksum(record[..LengthBytes]));
        entry.ToByteArray().CopyTo(record[DataAt..]);
        BinaryPrimitives.WriteUInt32LittleEndian(record[^ChecksumBytes..], Checksum(record.Slice(DataAt, length)));
        stream.Write(record);
    }
}
