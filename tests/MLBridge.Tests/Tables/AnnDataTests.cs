using CsCheck;
using MLBridge.Tables;
using PureHDF;

namespace MLBridge.Tests.Tables;

/// <summary>The files come from Fixtures/make_h5ad.py, which gives each value by its row and column.</summary>
public class AnnDataTests
{
    private const int Cells = 60;

    public static TheoryData<string> Layouts => ["dense", "csc", "csr-0.7", "csr-0.6"];

    internal static string Fixture(string name) => Repository.File($"tests/MLBridge.Tests/Tables/Fixtures/{name}.h5ad");

    [Theory]
    [MemberData(nameof(Layouts))]
    public void EveryLayoutGivesTheSameMatrix(string name)
    {
        SampleSelection genes = Select(name, new TableChoice());
        Assert.Equal(["Sox2", "T", "Q1", "mt-Co1", "Gata6"], genes.CoordinateNames!);
        Assert.Equal(Matrix(5, Count), genes.Points(null));

        SampleSelection umap = Select(name, new TableChoice { Part = "X_umap" });
        Assert.Equal(["X_umap_1", "X_umap_2"], umap.CoordinateNames!);
        Assert.Equal(Matrix(2, (row, column) => column == 0 ? row % 5 : row / 4.0), umap.Points(null));
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void EveryLayoutGivesTheSameAnnotations(string name)
    {
        string[] conditions = ["day=3.50,7", "type=β cell", "kept=true", "batch=0"];
        var choice = new TableChoice
        {
            Where = [.. conditions.Select(RowCondition.Parse)],
            Id = "index",
            Weight = "growth",
        };
        SampleSelection chosen = Select(name, choice);

        // Row 5 has no type.
        int[] rows = [1, 7, 11, 13, 17, 19, 23, 25, 29];
        Assert.Equal(rows.Select(row => $"cell-{row:D3}"), chosen.Ids()!.Cells);
        Assert.Equal(rows.Select(row => 1 + (row / 8.0)), chosen.Weights());
    }

    [Fact]
    public void ThePresentLayoutsFurtherEncodingsAreRead()
    {
        SampleSelection frame = Select(
            "dense",
            new TableChoice
            {
                Part = "frame",
                Time = "hour",
                Id = "clone",
            }
        );
        Assert.Equal(["u", "v"], frame.CoordinateNames!);
        Assert.Equal(Matrix(2, (row, column) => column == 0 ? row / 2.0 : row * 3), frame.Points(null));
        Assert.Equal([0.5, 12, 0.5], frame.Times()[..3]);
        Assert.Equal(["0", "", "2"], frame.Ids()!.Cells.Take(3));
        Assert.Equal(Matrix(2, Count), Select("dense", new TableChoice { Part = "sparse" }).Points(null));
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void AMissingKeyListsThoseThatExist(string name)
    {
        string Refusal(TableChoice choice) => Assert.Throws<InputException>(() => Select(name, choice)).Message;
        Assert.Contains("X_pca, X_umap", Refusal(new TableChoice { Part = "X_tsne" }));
        Assert.Contains("index, day, type, growth, batch, kept", Refusal(new TableChoice { Time = "stage" }));
    }

    [Fact]
    public void AMatrixBeyondTheLimitsIsRefusedBeforeItIsRead()
    {
        var matrix = new H5Group
        {
            Attributes = new() { ["encoding-type"] = "csr_matrix", ["shape"] = new long[] { 1L << 40, 15_000 } },
        };
        Assert.Contains("the limits are", Refusal(new H5File { ["obs"] = new H5Group(), ["X"] = matrix }));
    }

    [Theory]
    [InlineData("lzf")]
    [InlineData("lzf_shuffle")]
    [InlineData("gzip_shuffle")]
    public void PackedLayersAndStringsAreRead(string layer)
    {
        SampleSelection genes = Select("packed", new TableChoice { Layer = layer, Id = "cluster" });
        Assert.Equal(["Sox2", "T", "Q1", "mt-Co1", "Gata6"], genes.CoordinateNames!);
        Assert.Equal(Matrix(5, Count), genes.Points(null));
        Assert.Equal(["1.1", "1.10", "007", "1.1"], genes.Ids()!.Cells.Take(4));
        Assert.Equal("cell-059", genes.Table.Texts(5).Last());
    }

    [Theory]
    [InlineData("noise")]
    [InlineData("noise_shuffle")]
    public void ChunksThatLzfCouldNotShortenAreRead(string layer) =>
        Assert.Equal(
            Matrix(5, (row, gene) => unchecked((uint)((row * 5) + gene + 1) * 2654435761)),
            Select("packed", new TableChoice { Layer = layer }).Points(null)
        );

    [Theory]
    [InlineData("big_endian", "big-endian")]
    [InlineData("counts", "'layer' can be big_endian")]
    public void ALayerThatCannotBeReadIsRefusedWithTheCause(string layer, string cause) =>
        Assert.Contains(
            cause,
            Assert
                .Throws<InputException>(() => Select("packed", new TableChoice { Layer = layer }).Points(null))
                .Message
        );

    [Theory]
    [InlineData("dense", null)]
    [InlineData("csc", null)]
    [InlineData("csr-0.6", null)]
    [InlineData("packed", "lzf")]
    [InlineData("packed", "gzip_shuffle")]
    public void AnyRowsAndColumnsComeInTheirOrder(string name, string? layer) =>
        Gen.Select(SomeOf(Cells), SomeOf(5))
            .ForAll(10, choice =>
            {
                (int[] rows, int[] genes) = choice;
                Table table = Table.Read(Fixture(name), layer: layer);
                double[] expected = [.. rows.SelectMany(row => genes.Select(gene => Count(row, gene)))];
                Assert.Equal(expected, table.Take(genes, null, rows).Cast<double>());
                Assert.Equal(Enumerable.Range(0, Cells).Select(row => Count(row, 1)), table.Numbers(1));
            });

    /// <summary>It has more entries than are read at once, and more columns and zeros than the limits allow.</summary>
    [Fact]
    public void TheLimitsCountOnlyWhatIsTaken()
    {
        const int Rows = 20_000;
        const int Genes = 30_000;
        const int EntriesOfRow = 8;
        using var scratch = new Scratch();
        static string[] Names(string stem, int count) => [.. Enumerable.Range(0, count).Select(i => stem + i)];
        int[] entries = [.. Enumerable.Range(0, Rows * EntriesOfRow)];
        var matrix = new H5Group
        {
            ["indptr"] = Enumerable.Range(0, Rows + 1).Select(row => row * EntriesOfRow).ToArray(),
            ["indices"] = Array.ConvertAll(entries, entry => entry % EntriesOfRow * 4000),
            ["data"] = entries,
            Attributes = new() { ["encoding-type"] = "csr_matrix", ["shape"] = new long[] { Rows, Genes } },
        };
        new H5File
        {
            ["obs"] = Frame(Names("c", Rows)),
            ["var"] = Frame(Names("g", Genes)),
            ["X"] = matrix,
        }.Write(scratch["wide.h5ad"]);
        Table table = Table.Read(scratch["wide.h5ad"]);
        double[,] Points(params string[] genes) =>
            SampleSelection.Of(table, new TableChoice { Columns = genes }, null).Points(null);

        Assert.Equal(
            Enumerable.Range(0, Rows).SelectMany(row => new double[] { (row * EntriesOfRow) + 7, 0 }),
            Points("g28000", "g5").Cast<double>()
        );
        Assert.Contains("Choose fewer", Assert.Throws<InputException>(() => Points("g0..g15000")).Message);
    }

    [Fact]
    public void AFileAboveTheLimitOnBytesIsReadInPlaceUntilItChanges()
    {
        using var scratch = new Scratch();
        string path = scratch["long.h5ad"];
        void Lengthen(long length)
        {
            using FileStream file = File.OpenWrite(path);
            file.SetLength(length);
        }

        File.Copy(Fixture("dense"), path);
        Lengthen(MLBridge.Text.InputLimits.TableBytes + 1);
        Table table = Table.Read(path);
        Assert.Equal(Count(7, 1), table.Take([1], null)[7, 0]);

        Lengthen(MLBridge.Text.InputLimits.TableBytes + 2);
        Assert.Contains("has changed", Assert.Throws<InputException>(() => table.Take([2], null)).Message);
    }

    [Fact]
    public void LzfUnpacksOrRefusesAnyBytes()
    {
        byte[] target = new byte[13];
        Assert.True(Lzf.TryUnpack([1, 7, 9, 0xE0, 2, 1], target));
        Assert.Equal([7, 9, 7, 9, 7, 9, 7, 9, 7, 9, 7, 9, 7], target);

        // No bytes can fill two targets of different lengths.
        Gen.Byte.Array[0, 8]
            .ForAll(2000, bytes => Assert.False(Lzf.TryUnpack(bytes, new byte[6]) & Lzf.TryUnpack(bytes, new byte[7])));
    }

    [Fact]
    public void OtherHdf5FilesAreNamedAsSuch() =>
        Assert.Contains("not AnnData", Refusal(new H5File { ["values"] = new double[3] }));

    [Fact]
    public void ADamagedFileIsReadOrRefused()
    {
        byte[] whole = File.ReadAllBytes(Fixture("csc"));
        Seeded
            .Mutations(whole, Gen.Byte.Array[0, 4])
            .ForAll(200, bytes => Seeded.ReadsOrRefuses(() => ReadMatrix(bytes)));
    }

    /// <summary>Unlike an insertion, this keeps the file's addresses, and so reaches its deeper parts.</summary>
    [Theory]
    [MemberData(nameof(Layouts))]
    [InlineData("packed")]
    public void AFileWithWrongBytesIsReadOrRefused(string name)
    {
        byte[] whole = File.ReadAllBytes(Fixture(name));
        int[] used = [.. Enumerable.Range(0, whole.Length).Where(place => whole[place] != 0)];
        Gen.Select(Gen.Int[0, used.Length - 1].Select(i => used[i]), Gen.Int[0, 3], Gen.Byte)
            .ForAll(60, edit =>
            {
                byte[] bytes = [.. whole];
                bytes[Math.Min(edit.Item1 + edit.Item2, whole.Length - 1)] = edit.Item3;
                Seeded.ReadsOrRefuses(() => ReadMatrix(bytes));
            });
    }

    [Fact]
    public void AnArrayBeyondItsOwnLimitIsDamage()
    {
        const int ThirdByteOfALength = 24946;
        byte[] bytes = File.ReadAllBytes(Fixture("dense"));
        bytes[ThirdByteOfALength] = 1;

        var refusal = Assert.Throws<InputException>(() => ReadMatrix(bytes));
        Assert.Contains("longer than its own stated limit", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void GenesThatGoByNumbersAreMatchedByThem()
    {
        using var scratch = new Scratch();
        SampleSelection Genes(params string[] names)
        {
            string path = scratch[names[0] + ".h5ad"];
            new H5File
            {
                ["obs"] = Frame(["a"]),
                ["var"] = Frame(names),
                ["X"] = new double[1, 2],
            }.Write(path);
            return SampleSelection.Of(Table.Read(path), new TableChoice(), dimension: null);
        }

        Assert.Equal([1, 0], ColumnMatching.Follow(Genes("6657", "2627"), Genes("2627", "6657")).Columns);
    }

    private static Gen<int[]> SomeOf(int count) => Gen.Shuffle(Enumerable.Range(0, count).ToArray(), 1, count);

    private static H5Group Frame(string[] index) =>
        new()
        {
            ["_index"] = index,
            Attributes = new() { ["column-order"] = new[] { 0.5 } },
        };

    /// <summary>Cells stay in the file until they are taken.</summary>
    private static double[,] ReadMatrix(byte[] bytes)
    {
        Table table = Table.Parse(bytes, "cells.h5ad");
        return table.Take([.. Enumerable.Range(0, table.MatrixWidth)], null);
    }

    private static string Refusal(H5File file)
    {
        using var scratch = new Scratch();
        file.Write(scratch["made.h5ad"]);
        return Assert.Throws<InputException>(() => Table.Read(scratch["made.h5ad"])).Message;
    }

    private static double Count(int row, int gene) => (row + gene) % 3 == 0 ? 0 : row + (gene / 4.0);

    private static SampleSelection Select(string name, TableChoice choice) =>
        SampleSelection.Of(Table.Read(Fixture(name), choice.Part, choice.Layer), choice, dimension: null);

    private static double[,] Matrix(int width, Func<int, int, double> value)
    {
        var matrix = new double[Cells, width];
        for (int i = 0; i < matrix.Length; i++)
        {
            matrix[i / width, i % width] = value(i / width, i % width);
        }

        return matrix;
    }
}
