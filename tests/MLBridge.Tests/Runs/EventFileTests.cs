using MLBridge.Runs;

namespace MLBridge.Tests.Runs;

public sealed class EventFileTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void TheReadersChecksumHasTheStandardCheckValue() =>
        Assert.Equal(0xE3069283, EventReader.Crc32C("123456789"u8.ToArray()));

    [Fact]
    public void EveryKindOfSummaryIsReadableWhileTheFileIsOpen()
    {
        using var events = new EventFile(scratch.Folder, 0);
        events.Text(0, "config", "a: q*q*q\r\n```\n<script>\r# b\n");
        events.Scalars(3, ("cost", 1.5), ("absent", double.NaN));
        events.Histogram(3, "weights", [-1, 0.25, 0.25, 2, double.PositiveInfinity]);
        events.Histogram(3, "constant", [4, 4]);
        events.Image(4, "drift", [1, 2, 3], 20, 10);

        var shown = EventReader.Read(scratch.Folder);
        Assert.Equal(
            [(0, "config"), (3, "cost"), (3, "weights"), (3, "constant"), (4, "drift")],
            shown.Select(entry => ((int)entry.Step, entry.Tag))
        );
        (Wire text, Wire histogram, Wire image) = (shown[0].Value, shown[2].Value[5], shown[4].Value[4]);
        Assert.Equal(("text", 7), (text[9][1].Text(1), text[8].Integer(1)));
        Assert.Equal("    a: q*q*q\n    ```\n    <script>\n    # b", text[8].Text(8));
        Assert.Equal(1.5f, shown[1].Value.Float(2));
        Assert.Equal((-1, 2, 4), (histogram.Double(1), histogram.Double(2), histogram.Double(3)));
        Assert.Equal(
            [(-0.9, 1), (0.3, 2), (2, 1)],
            histogram
                .Doubles(6)
                .Zip(histogram.Doubles(7))
                .Where(bucket => bucket.Second > 0)
                .Select(bucket => (Math.Round(bucket.First, 9), bucket.Second))
        );
        Assert.Equal([2], shown[3].Value[5].Doubles(7));
        Assert.Equal((10, 20), (image.Integer(1), image.Integer(2)));
        Assert.Equal([1, 2, 3], image.Bytes(4));
    }

    [Fact]
    public void ResumedCurvesDoNotDoubleBack()
    {
        foreach ((int first, int last) in new[] { (0, 9), (5, 7), (5, 12), (13, 14) })
        {
            using var events = new EventFile(scratch.Folder, first);
            for (int step = first; step <= last; step++)
            {
                events.Scalars(step, ("last", last));
            }
        }

        var shown = EventReader.Read(scratch.Folder);
        Assert.Equal(Enumerable.Range(0, 15), shown.Select(entry => (int)entry.Step));
        Assert.Equal([9, 12, 14], shown.Select(entry => entry.Value.Float(2)).Distinct());
    }
}
