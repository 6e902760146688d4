using System.Text;
using CsCheck;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Tests.Tables;

public class TableProperties
{
    private static readonly Gen<double[,]> Tables = Gen.OneOf(
        Gen.Long.Select(BitConverter.Int64BitsToDouble).Where(double.IsFinite),
        Gen.Int[-2, 3].Select(whole => (double)whole),
        Gen.Int[-5000, 5000].Select(thousandths => thousandths / 1000.0)
    ).Array2D[Gen.Int[1, 8], Gen.Int[1, 4]];

    [Theory]
    [InlineData("x.csv")]
    [InlineData("x.NPY")]
    public void WrittenTablesReadBackExactly(string name)
    {
        using var scratch = new Scratch();
        Tables.ForAll(300, rows =>
        {
            TableWriter.Write(scratch[name], TextWriter.Null, Names(rows), rows);
            Assert.Equal(rows, Table.Read(scratch[name]).Select(Names(rows)));
        });
        Assert.Equal([scratch[name]], Directory.GetFiles(scratch.Folder));
    }

    [Fact]
    public void AnyDialectGivesTheSameNumbersOrNamesTheDoubt() =>
        Gen.Select(
                Tables,
                Gen.OneOf(",", ", ", ";", "\t", " ", "   ", "|"),
                Gen.OneOf(".", ","),
                Gen.OneOf("", "\""),
                Gen.OneOf("", "Trap 2, second run\n", "# a b\n\n"),
                Gen.Bool
            )
            .ForAll(3000, test =>
            {
                (double[,] rows, string separator, string mark, string quote, string title, bool headed) = test;
                string Line(IEnumerable<string> cells) =>
                    string.Join(separator, cells.Select(cell => quote + cell + quote)) + "\r\n";
                mark = separator[0] == ',' && quote == "" ? "." : mark;
                string text =
                    title
                    + (headed ? Line(Names(rows)) : "")
                    + string.Concat(
                        rows.Cast<double>()
                            .Select(value => NumberText.Format(value).Replace(".", mark))
                            .Chunk(rows.GetLength(1))
                            .Select(Line)
                    );
                try
                {
                    Assert.Equal(rows, TextTableTests.Parse(text).Select(Names(rows)));
                }
                catch (InputException caveat)
                    when (caveat.Message.Contains(" could ", StringComparison.Ordinal) || !headed)
                {
                    // Without a header a file may be refused, but it must never be misread.
                }
            });

    [Fact]
    public void MutatedTextIsReadOrRefused() =>
        Seeded
            .Mutations(
                "# title\n,t,q\n0,0.5,\"1,5\"\n1,-2e3,7\n2,4,8\n"u8.ToArray(),
                Gen.OneOf(Gen.Byte, Gen.Char["01,;.\t \n\"#%tq-e"].Select(letter => (byte)letter)).Array[0, 3]
            )
            .ForAll(5000, bytes =>
            {
                Seeded.ReadsOrRefuses(() => Table.Parse(bytes, "x.csv").Select("t", "q"));
                Seeded.ReadsOrRefuses(() => Table.Parse(bytes, "x.csv").Samples(null));
            });

    [Fact]
    public void MemoryGrowsWithTheRowsAndNoFaster()
    {
        static long Allocated(int rows)
        {
            byte[] bytes = Encoding.UTF8.GetBytes("t,q\n" + string.Concat(Enumerable.Repeat("0.125,-17.5\n", rows)));
            long before = GC.GetAllocatedBytesForCurrentThread();
            Assert.Equal(rows, Table.Parse(bytes, "x.csv").Select("t", "q").GetLength(0));
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // Each row takes its text as UTF-16, its line number, and its two numbers twice.
        Assert.InRange((Allocated(100_000) - Allocated(10_000)) / 90_000.0, 0, 24 + 4 + 32 + 1);
    }

    [Fact]
    public void ColumnNamesStayText()
    {
        using var output = new StringWriter();
        TableWriter.Write(
            null,
            output,
            ["=cmd()", "a,\"b\"\n"],
            new[,]
            {
                { -0.1, 1e-20 },
            }
        );
        Assert.Equal("'=cmd(),\"a,\"\"b\"\"\\u000A\"\n-0.1,1E-20\n", output.ToString());
    }

    [Fact]
    public void AFailedWriteKeepsTheOlderFile()
    {
        using var scratch = new Scratch();
        string path = scratch.Write("x.csv", "older");
        Assert.Throws<IOException>(() => OutputFile.Write(path, stream =>
            {
                stream.WriteByte(1);
                throw new IOException("The disk is full.");
            }));
        Assert.Equal("older", File.ReadAllText(Assert.Single(Directory.GetFiles(scratch.Folder))));
    }

    [Fact]
    public void FilesPastTheLimitsAreRefused()
    {
        using var scratch = new Scratch();
        string path = scratch.Write("x.csv", string.Join(',', Enumerable.Repeat("1.5", InputLimits.TableColumns + 5)));
        Assert.Contains("columns", Assert.Throws<InputException>(() => Table.Read(path)).Message);
        Assert.Contains(
            "larger than the limit",
            Assert.Throws<InputException>(() => InputFile.Read(path, 1000)).Message
        );
        Assert.Contains("it is a folder", Assert.Throws<InputException>(() => Table.Read(scratch.Folder)).Message);
    }

    private static string[] Names(double[,] rows) =>
        [.. Enumerable.Range(1, rows.GetLength(1)).Select(number => $"q{number}")];
}
