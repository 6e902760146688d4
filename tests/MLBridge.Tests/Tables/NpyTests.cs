using System.Text;
using CsCheck;
using MLBridge.Tables;

namespace MLBridge.Tests.Tables;

public class NpyTests
{
    private static readonly double[,] Values =
    {
        { 1, 2, 3 },
        { 40, 50, 60 },
    };

    public static TheoryData<string, bool, int> Layouts =>
        new()
        {
            { "<f8", false, 1 },
            { ">f8", true, 1 },
            { "<f4", true, 2 },
            { ">f4", false, 3 },
            { "<f2", false, 1 },
            { "<i8", false, 1 },
            { ">i4", true, 1 },
            { "<u2", false, 1 },
            { "|u1", true, 1 },
        };

    [Theory]
    [MemberData(nameof(Layouts))]
    public void EveryTypeAndOrderGivesTheSameRows(string type, bool byColumns, int version)
    {
        byte[] Bytes(double value) =>
            type[1..] switch
            {
                "f8" => BitConverter.GetBytes(value),
                "f4" => BitConverter.GetBytes((float)value),
                "f2" => BitConverter.GetBytes((Half)value),
                _ => BitConverter.GetBytes((long)value)[..(type[2] - '0')],
            };
        double[] order = byColumns ? [1, 40, 2, 50, 3, 60] : [1, 2, 3, 40, 50, 60];
        byte[] data = [.. order.SelectMany(value => type[0] == '>' ? Bytes(value).Reverse() : Bytes(value))];
        Assert.Equal(Values, Table.Parse(File($"'{type}'", "2, 3", data, byColumns, version), "x.npy").Samples(3));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void AFileOfSeveralReadsKeepsItsOrder(bool byColumns)
    {
        const int Rows = 25_001;
        using var scratch = new Scratch();
        byte[] data = [.. Enumerable.Range(0, 3 * Rows).SelectMany(i => BitConverter.GetBytes(i).Reverse())];
        System.IO.File.WriteAllBytes(scratch["x.npy"], File("'>i4'", $"{Rows}, 3", data, byColumns));

        IEnumerable<double> expected =
            from row in Enumerable.Range(0, Rows)
            from column in Enumerable.Range(0, 3)
            select (double)(byColumns ? (column * Rows) + row : (3 * row) + column);
        Assert.Equal(expected, Table.Read(scratch["x.npy"]).Samples(3).Cast<double>());
    }

    [Fact]
    public void AVectorIsOneColumn() =>
        Assert.Equal(
            new double[,]
            {
                { 0 },
                { -1 },
            },
            Table.Parse(File("'|i1'", "2,", [0, 255]), "x.npy").Samples(null)
        );

    [Theory]
    [InlineData("'|O'", "2,", "pickled")]
    [InlineData("[('a', '<f8')]", "2,", "named fields")]
    [InlineData("'<c16'", "1,", "the type '<c16'")]
    [InlineData("'<f8'", "1, 2, 1", "the shape (1, 2, 1)")]
    [InlineData("'<f8'", "0, 2", "the shape (0, 2)")]
    [InlineData("'<f8'", "-2,", "damaged")]
    [InlineData("'<f8'", "3,", "promises 3 × 1 numbers of 8 bytes, but 16 bytes follow")]
    [InlineData("'<f8'", "999999999999999, 999999999999999", "promises")]
    [InlineData("'<f8'", "2,", "x.npy: row 2: column 1 is 'NaN'")]
    public void FaultsAreNamed(string type, string shape, string expected)
    {
        byte[] file = File(type, shape, [.. BitConverter.GetBytes(1.0), .. BitConverter.GetBytes(double.NaN)]);
        Assert.Contains(
            expected,
            Assert.Throws<InputException>(() => Table.Parse(file, "x.npy").Samples(null)).Message
        );
    }

    [Fact]
    public void WhatIsWrittenIsWhatNumPyWrites()
    {
        using var stream = new MemoryStream();
        Npy.Write(stream, Values);
        Assert.Equal(
            File("'<f8'", "2, 3", [.. Values.Cast<double>().SelectMany(BitConverter.GetBytes)]),
            stream.ToArray()
        );
    }

    [Fact]
    public void MutatedFilesAreReadOrRefused() =>
        Seeded
            .Mutations(
                File("'<f4'", "2, 3", new byte[24]),
                Gen.OneOf(Gen.Byte, Gen.Char["0123456789,()'fiu<>"].Select(letter => (byte)letter)).Array[0, 2]
            )
            .ForAll(5000, bytes => Seeded.ReadsOrRefuses(() => Table.Parse(bytes, "x.npy").Samples(null)));

    private static byte[] File(string type, string shape, byte[] data, bool byColumns = false, int version = 1)
    {
        string header =
            $"{{'descr': {type}, 'fortran_order': {byColumns}, 'shape': ({shape}), }}".PadRight(
                version == 1 ? 117 : 115
            ) + "\n";
        return
        [
            0x93,
            .. "NUMPY"u8,
            (byte)version,
            0,
            .. BitConverter.GetBytes(header.Length)[..(version == 1 ? 2 : 4)],
            .. Encoding.ASCII.GetBytes(header),
            .. data,
        ];
    }
}
