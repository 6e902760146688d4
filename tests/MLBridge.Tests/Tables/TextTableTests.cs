using System.Text;
using MLBridge.Tables;

namespace MLBridge.Tests.Tables;

public class TextTableTests
{
    private static readonly double[,] Points =
    {
        { 0.1, -1.5 },
        { 0.25, 1250 },
        { 0, 3e-7 },
    };

    internal static Table Parse(string text) => Table.Parse(Encoding.UTF8.GetBytes(text), "x.csv");

    [Theory]
    [InlineData("t,q\n0.1,-1.5\n0.25,1250\n0,3e-7")]
    [InlineData("t,q\r\n0.1,-1.5\r\n0.25,1250\r\n0,3e-7\r\n")]
    [InlineData("t,q\r0.1,-1.5\r0.25,1250\r0,3e-7\r")]
    [InlineData("0.1,-1.5\n0.25,1250\n0,3e-7\n")]
    [InlineData(" T , Q \n 0.1 , -1.5\n0.25, 1250 \n0,3E-07\n")]
    [InlineData("q,t\n-1.5,0.1\n1250,0.25\n3e-7,0\n")]
    [InlineData("t;q\n0,1;-1,5\n0,25;1250\n0;3,0E-07\n")]
    [InlineData("0,1;-1,5\n0,25;1.250,0\n0;3,0E-07\n")]
    [InlineData("sep=;\nt;q\n0.1;-1.5\n0.25;1250\n0;3e-7\n")]
    [InlineData("t\tq\n0,1\t-1,5\n0,25\t1 250\n0\t3e-7\n")]
    [InlineData("t,q\n\"0,1\",\"-1,5\"\n\"0,25\",1250\n0,3e-7\n")]
    [InlineData("\"t\",\"q\"\n\"0.1\",\"−1.5\"\n.25,\"1,250.0\"\n+0.,3.D-7\n")]
    [InlineData("   t      q\n 0.1   -1.5  # first\n0.25  1_250\n   0  3.e-7\n")]
    [InlineData("0,1 -1,5\n0,25 1250\n0 3e-7\n")]
    [InlineData("0.1\t\t-1.5\n0.25\t\t1250\n0\t\t3e-7\n")]
    [InlineData("t,q,,\n\n0.1,-1.5,,\n,,,\n0.25,1250,,\n  \n0,3e-7,,\n,,,\n")]
    [InlineData(",,\n,t,q\n,0.1,-1.5\n,0.25,1250\n,0,3e-7\n")]
    [InlineData("Points of run 3, 2024\n\nt,q\n0.1,-1.5\n0.25,1250\n0,3e-7\n")]
    [InlineData("Run,3\nt,q\ns,m\n0.1,-1.5\n0.25,1250\n0,3e-7\n")]
    [InlineData("Points of run 3\n0.1 -1.5\n0.25 1250\n0 3e-7\n")]
    [InlineData("# made by \"me\n# q t\n-1.5 0.1\n# gap\n1250 0.25\n3e-7 0\n")]
    [InlineData("# my points\n0.1 -1.5\n0.25 1250\n0 3e-7\n")]
    [InlineData("# values of q to try\n0.1 -1.5\n0.25 1250\n0 3e-7\n")]
    [InlineData("note,Time (s),q_1 [m]\n\"a, \"\"b\"\"\nc\",0.1,-1.5\n5\" nail,0.25,1250\n,0,3e-7\n")]
    [InlineData("t,q,note\n0.1,-1.5\n0.25,1250,far; very far\n0,3e-7\n")]
    [InlineData(",t,q\n0,0.1,-1.5\n1,0.25,1250.0\n2,0.0,3e-07\n")]
    [InlineData(",0,1\n0,0.1,-1.5\n1,0.25,1250.0\n2,0.0,3e-07\n")]
    [InlineData("\"t\" \"q\"\n\"1\" 0.1 -1.5\n\"2\" 0.25 1250\n\"3\" 0 3e-07\n")]
    [InlineData("t,q\n0.1,-1.5\n\uFEFFt,q\n0.25,1250\n0,3e-7\n")]
    public void EveryUsualFormGivesTheSamePoints(string text) => Assert.Equal(Points, Parse(text).Select("t", "q"));

    [Fact]
    public void AHeaderIsFoundAtTheEndOfALongComment() =>
        Assert.Equal(
            Points,
            Parse(string.Concat(Enumerable.Repeat("# a setting\n", 5000)) + "# q t\n-1.5 0.1\n1250 0.25\n3e-7 0\n")
                .Select("t", "q")
        );

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-32", true)]
    [InlineData("latin1", false)]
    public void EveryEncodingGivesTheSamePoints(string name, bool marked)
    {
        Encoding encoding = Encoding.GetEncoding(name);
        byte[] bytes =
        [
            .. marked ? encoding.GetPreamble() : [],
            .. encoding.GetBytes("t,q (µm),größe\n0.1,-1.5,é\n0.25,1250,ñ\n0,3e-7,ü\n"),
        ];
        Assert.Equal(Points, Table.Parse(bytes, "x.csv").Select("t", "q"));
    }

    [Theory]
    [InlineData("", "x.csv: it has no rows of numbers")]
    [InlineData("t,q\n", "x.csv: it has no rows of numbers")]
    [InlineData("t,x\n0.1,2\n", "x.csv:1: there is no column 'q' among t,x")]
    [InlineData("t,q,Q\n0.1,2,3\n", "x.csv:1: the column 'q' occurs more than once")]
    [InlineData("t,q\n0.1,abc\n0.2,1\n0.3,1\n", "x.csv:2: column 'q' is 'abc'")]
    [InlineData("0.1,abc\n0.2,1\n0.3,1\n", "x.csv:1: column 2 is 'abc'")]
    [InlineData("t,q\n(0.1),(2)\n0.2,1\n", "x.csv:2: column 't' is '(0.1)'")]
    [InlineData("t,q\nNA,NA\n0.2,1\n", "x.csv:2: column 't' is 'NA'")]
    [InlineData("t,q\n0.2,1\n#N/A,1\n", "x.csv:3: column 't' is '#N/A'")]
    [InlineData("t,q\n0.2,1\n\n0.3,\n0.4,1\n", "x.csv:4: column 'q' is empty")]
    [InlineData("t,q\n0.2,nan\n", "x.csv:2: column 'q' is 'nan'")]
    [InlineData("t,q\n0.2,1e999\n", "x.csv:2: column 'q' is '1e999'")]
    [InlineData("t,q\n0.1,1\n0.2,1,5\n0.3,1\n", "x.csv:3: this row has 3 values")]
    [InlineData("t q n\n0.1 1 2\n0.2 1\n0.3 1 2\n", "x.csv:3: this row has 2 values")]
    [InlineData("t,q\n0,1,1,5\n0,2,2,5\n", "x.csv:1: the header has 2 names, but the rows have 4")]
    [InlineData("0.1,1,2\n0.2,1,2\n", "it has 3 columns and no header")]
    [InlineData("t\tq\n0.1\t1,250\n", "x.csv:2: '1,250' in column 'q' could have")]
    [InlineData("t;q\n0,1;1.250\n", "x.csv:2: '1.250' in column 'q' could have")]
    [InlineData("0,1\n0.5,0.25\n", "x.csv:1: this row could be data, or the column numbers")]
    [InlineData("t,q\n0.1,1\n0.2,\u001b[2J\n", @"is '\u001B[2J'")]
    [InlineData("t\0,\0q\0\n\0", "or UTF-16 without a byte-order mark")]
    [InlineData("t,q\n0.1,1\n0.2,1_0\n", "x.csv:3: column 'q' is '1_0'")]
    [InlineData("PK\u0003\u0004", "x.csv: it is a zip archive")]
    public void FaultsAreNamedWithTheirLine(string text, string expected) =>
        Assert.Contains(expected, Assert.Throws<InputException>(() => Parse(text).Select("t", "q")).Message);

    [Theory]
    [InlineData("", "{0},{1}")]
    [InlineData("0,1\n", "{0},{1}")]
    [InlineData(",0,1\n", "{2},{0},{1}")]
    [InlineData("", "{2},{0},{1}")]
    [InlineData("Unnamed: 0,x,y\n", "{2},{0},{1}")]
    [InlineData(",PC 1,PC 2,type\n", "cell{2},{0},{1},stem")]
    [InlineData("p1,Q2,q1,t\n", "7,{1},{0},0.5")]
    [InlineData("q0,q1\n", "{0},{1}")]
    [InlineData("# x y\n", "{0} {1}")]
    [InlineData("# y,x\n", "{1},{0}")]
    [InlineData("# columns: y (nm) x (nm)\n", "{1},{0}")]
    [InlineData("# y x\n# um um\n", "{1} {0}")]
    [InlineData("\"y\" \"x\"\n", "\"{2}7\" {1} {0}")]
    [InlineData("PC_2\tPC_1\n", "AAAC-{2}\t{1}\t{0}")]
    [InlineData("id,y,x\n-,µm,nm\n", "{2}3,{1},{0}")]
    [InlineData("y,x,note\nµm,µm,\n", "{1},{0},fine")]
    [InlineData("Operator,Jane\ny,x\n", "{1},{0}")]
    [InlineData("x2,x01\n", "{1},{0}")]
    [InlineData("q02,q01\n", "{1},{0}")]
    [InlineData("\"y\n(nm)\",\"x\n(nm)\"\n", "{1},{0}")]
    [InlineData("bead,x,y\n", "#{2},{0},{1}")]
    [InlineData("date,well,x,y\n", "20{2:00}-01-15,{2}B,{0},{1}")]
    [InlineData(",Unnamed: 0.1,Unnamed: 0,x,y\n", "{2},{2}1,{2}2,{0},{1}")]
    [InlineData("\"\",\"X\",\"x\",\"y\"\n", "{2},{2}5,{0},{1}")]
    [InlineData("x,time (s),y\n", "{0},{2}e-3,{1}")]
    [InlineData("cell,0,1\n", "c{2},{0},{1}")]
    [InlineData("index,0,1\n", "{2}4,{0},{1}")]
    [InlineData("y x\n", "{1} {0} note")]
    [InlineData("x,y,seurat\n", "{0},{1},{2}_1")]
    public void SamplesAreFoundAmongOtherColumns(string header, string row)
    {
        var expected = new double[30, 2];
        var text = new StringBuilder(header);
        for (int i = 0; i < 30; i++)
        {
            (expected[i, 0], expected[i, 1]) = (Math.Sin(i + 1), Math.Cos(i + 1));
            text.AppendFormat(
                System.Globalization.CultureInfo.InvariantCulture,
                row + "\n",
                expected[i, 0],
                expected[i, 1],
                i
            );
        }

        Assert.Equal(expected, Parse(text.ToString()).Samples(2));
        Assert.Equal(expected, Parse(text.ToString()).Samples(null));
    }

    [Theory]
    [InlineData("0\n1\n2.5\n")]
    [InlineData("q\n0\n1\n2,5\n")]
    [InlineData("x\n0,0\n1,0\n2,5\n")]
    [InlineData("0,0;\n1,0;\n2,5;\n")]
    public void ASingleColumnKeepsEveryRow(string text) =>
        Assert.Equal(
            new double[,]
            {
                { 0 },
                { 1 },
                { 2.5 },
            },
            Parse(text).Samples(1)
        );

    [Theory]
    [InlineData("z,X,y (m)", 1.5, 2.5, 0.5)]
    [InlineData("PC1,PC10,PC2", 0.5, 2.5, 1.5)]
    [InlineData("z,height,y", 0.5, 1.5, 2.5)]
    [InlineData("x2,y1,x1", 0.5, 1.5, 2.5)]
    public void SamplesFollowTheOrderOfTheirNamesIfTheyHaveOne(
        string header,
        double first,
        double second,
        double third
    ) =>
        Assert.Equal(
            new double[,]
            {
                { first, second, third },
            },
            Parse(header + "\n0.5,1.5,2.5\n").Samples(3)
        );

    [Theory]
    [InlineData("0.5,1,2\n0.7,1,2\n", 2, "it has 3 columns of coordinates, but the dimension is 2. Transpose")]
    [InlineData("q1,q2,q3\n0.5,1,2\n", 2, "it has 3 columns of coordinates")]
    [InlineData("x,y\n0.5,\n0.7,\n", null, "x.csv:2: column 'y' is empty")]
    [InlineData("x,y\n0.5,2 nm\n0.7,3 nm\n", null, "x.csv:2: column 'y' is '2 nm'")]
    [InlineData("q1,q3\n0.5,1\n", 2, "there is no column 'q2'")]
    [InlineData("0,5\n1,25\n", null, "single numbers with decimal commas")]
    [InlineData("0\n0.5\n0.75\n", 1, "this row could be data")]
    public void DoubtfulSamplesAreRefused(string text, int? dimension, string expected) =>
        Assert.Contains(expected, Assert.Throws<InputException>(() => Parse(text).Samples(dimension)).Message);
}
