using System.IO.Compression;
using CsCheck;
using MLBridge.Tables;

namespace MLBridge.Tests.Tables;

public class PackedTableTests
{
    private static readonly double[,] Points =
    {
        { 0.5, -1.25 },
        { 3e-7, 40 },
        { 2.5, 7.75 },
    };

    [Theory]
    [InlineData("x.csv.gz", 0x1F)]
    [InlineData("x.npy.GZ", 0x1F)]
    [InlineData("x.npz", 'P')]
    [InlineData("x.xlsx", 'P')]
    public void AnOutputHoldsItsFormatAndDamageNeverChangesItsNumbers(string name, int firstByte)
    {
        using var scratch = new Scratch();
        TableWriter.Write(scratch[name], TextWriter.Null, ["t", "q"], Points);
        byte[] file = File.ReadAllBytes(scratch[name]);
        Assert.Equal(firstByte, file[0]);
        Assert.Equal(Points, Table.Parse(file, name).Select("t", "q"));
        Seeded
            .Mutations(file, Gen.Byte.Array[0, 2])
            .ForAll(500, bytes =>
                Seeded.ReadsOrRefuses(() => Assert.Equal(Points, Table.Parse(bytes, name).Select("t", "q")))
            );
    }

    [Fact]
    public void GzipMembersAreJoinedAndNoneMayBeCutShort()
    {
        byte[] first = Pack("t,q\n0.5,-1.25\n"u8),
            file = [.. first, .. Pack("3e-7,40\n2.5,7.75\n"u8)];
        Assert.Equal(Points, Table.Parse(file, "x.gz").Select("t", "q"));
        Assert.All(Enumerable.Range(2, file.Length - 2).Where(length => length != first.Length), length =>
            Assert.Throws<InputException>(() => Table.Parse(file[..length], "x.gz"))
        );
    }

    [Fact]
    public void TheLimitHoldsOnceUnpacked()
    {
        const string Refusal = "unpacked, it is larger than the limit";
        Assert.Equal(5000, Gzip.Unpack(Pack(new byte[5000]), "x.gz", 5000).Count);
        Assert.Contains(
            Refusal,
            Assert.Throws<InputException>(() => Gzip.Unpack(Pack(new byte[5001]), "x.gz", 5000)).Message
        );
        byte[] file = Arrays(("a", new double[400, 1]), ("b", new double[400, 1]));
        Assert.Contains(Refusal, Assert.Throws<InputException>(() => new Archive(file, "x.npz", 5000)).Message);
    }

    [Fact]
    public void SeveralArraysAreColumnsOrNeedAName()
    {
        byte[] vectors = Arrays(
            (
                "y",
                new[,]
                {
                    { -1.25 },
                    { 40 },
                    { 7.75 },
                }
            ),
            (
                "x",
                new[,]
                {
                    { 0.5 },
                    { 3e-7 },
                    { 2.5 },
                }
            )
        );
        Assert.Equal(Points, Table.Parse(vectors, "x.npz").Samples(null));

        byte[] tables = Arrays(("early", new double[3, 2]), ("late", Points));
        Assert.Equal(Points, Table.Parse(tables, "x.npz", "late").Samples(null));
        Assert.Contains(
            "the arrays early, late",
            Assert.Throws<InputException>(() => Table.Parse(tables, "x.npz")).Message
        );
    }

    [Fact]
    public void ASheetIsFoundByNameAndKeepsItsRowNumbers()
    {
        using var stream = new MemoryStream();
        WorkbookWriter.Write(stream, ["x", "y"], Points);
        Assert.Equal(4, Table.Parse(stream.ToArray(), "x.xlsx", "sheet1").RowNumber(2));
        Assert.Contains(
            "Give one of Sheet1",
            Assert.Throws<InputException>(() => Table.Parse(stream.ToArray(), "x.xlsx", "Day 2")).Message
        );
    }

    [Theory]
    [InlineData("x.csv", double.NaN, "row 2 (t = 0.25), column 'q', is not a number")]
    [InlineData("x.npy", double.NaN, "row 2 (t = 0.25), column 'q', is not a number")]
    [InlineData("x.h5", 1.5, "not written in this format")]
    public void ARefusedTableLeavesNoFile(string name, double value, string expected)
    {
        using var scratch = new Scratch();
        double[,] rows =
        {
            { 0, 1 },
            { 0.25, value },
        };
        Assert.Contains(
            expected,
            Assert
                .Throws<InputException>(() => TableWriter.Write(scratch[name], TextWriter.Null, ["t", "q"], rows))
                .Message
        );
        Assert.Empty(Directory.GetFileSystemEntries(scratch.Folder));
    }

    [Theory]
    [InlineData("b,x\nb1,0.5\n#2,1.5\n", 2, "1 rows are taken")]
    [InlineData("b,x,y\nb1,0.5,1\n#b2,1.5,2\n", 1, "1 rows are left out as comments")]
    [InlineData("b,x\nb1,0.5\nb2,1.5\n\nMean,1\nSD,0.7\n", 2, "from 5 on are left out")]
    [InlineData("x\n0.5\n1.5\n\"\"\n2.5\n", 3, "the first being line 4")]
    public void DoubtfulRowsAreReported(string text, int rows, string expected)
    {
        Table table = TextTableTests.Parse(text);
        Assert.Equal(rows, table.Rows);
        Assert.Contains(expected, Assert.Single(table.Notes).Text);
    }

    private static byte[] Pack(ReadOnlySpan<byte> content)
    {
        using var stream = new MemoryStream();
        using (var packer = new GZipStream(stream, CompressionLevel.Optimal))
        {
            packer.Write(content);
        }

        return stream.ToArray();
    }

    private static byte[] Arrays(params (string Name, double[,] Rows)[] arrays)
    {
        using var stream = new MemoryStream();
        using (var zip = new ZipArchive(stream, ZipArchiveMode.Create))
        {
            foreach ((string name, double[,] rows) in arrays)
            {
                using Stream entry = zip.CreateEntry(name + ".npy").Open();
                Npy.Write(entry, rows);
            }
        }

        return stream.ToArray();
    }
}
